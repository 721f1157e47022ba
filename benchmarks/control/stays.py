"""Two published stays, each with an MR damper whose calibration is illustrative."""

from math import radians

from bridge.structure import Cable, CalibrationPoint, Damper, Sensor, Stay


def _stay(id: str, cable: Cable, damper_at: float, sensor_at: float, viscous: float) -> Stay:
    # The force rises 80-fold and then saturates, so that the best current is seldom at either end.
    rows = ((0.0, 0.5e3, 1.0), (0.5, 11e3, 1.3), (1.0, 24e3, 1.6), (2.0, 40e3, 2.2))
    calibration = tuple(CalibrationPoint(current, force, more * viscous) for current, force, more in rows)
    damper = Damper(
        f"{id}-d",
        "mr",
        damper_at,
        support_stiffness=5e7,
        calibration=calibration,
        max_current=2.0,
        control="automatic",
    )
    return Stay(id, cable, (Sensor(f"{id}-z", sensor_at),), (damper,))


STAYS = (
    # Duan and others (2019), with their damper's position.
    _stay("Stonecutters", Cable(536, 110.6, 0.2, 6167e3, radians(19), 2.08e9, ends="pinned"), 7.68, 20, 15e3),
    # Naranjo-Pérez and others (2018), likewise.
    _stay("Alamillo", Cable(292, 60, 0.2, 4130e3, radians(26), 1.3408e9, 892.8e3), 8.76, 14, 8e3),
)
