"""What to do about each alarm. A bridge's own emergency plan comes before these."""

from bridge.limits import AlarmKind, Level

ACTIONS: dict[AlarmKind, str] = {
    "tension": "Check the stay's length, mass and design tension in the bridge file. If they are right, "
    "inspect both anchorages and confirm the tension by a lift-off test.",
    "sudden-loss": "Inspect both anchorages for broken or slipped strands, and the damper, "
    "since a loose one looks the same. If the stay was restressed, reset its baseline.",
    "slow-loss": "Plan a lift-off test, and inspect the anchorages for corrosion and slipping wedges. "
    "If the change is explained, reset the stay's baseline.",
    "damping": "Watch this stay in rain and wind. Inspect its damper, or have one designed for it.",
    "amplitude": "Look at the stay and check that its damper works. Afterwards inspect the damper, the "
    "guide pipe and the anchorages.",
    "acceleration": "Check that the damper and the sensor are tight. If it recurs, have the anchorages "
    "checked for fatigue and the high modes damped.",
    "damper": "Inspect the damper for leaks, seizure, and loose pins or brackets. Until it is mended, "
    "watch the stay in rain and wind.",
    "sensor": "Check the sensor's power, cable and mounting, and the rejected messages.",
    "analysis": "Look at the stay, and at its latest spectrum. Check that the sensor is still fixed to it, "
    "and the stay's entry in the bridge file.",
    "controller": "Check the controller's power and link, and the damper's coil. Until then do not count "
    "on this damper in a storm.",
    "no-data": "No stay is being watched. Check the ingest service, the broker and the bridge's network.",
    "stalled": "No stay is being watched, and dampers will go to their fallback current. Check the "
    "scheduler, its workers and the store.",
}
_TODAY = "Tell the responsible engineer today. "
_NOW = "Call the responsible engineer now, who may restrict traffic. "
FIRST: dict[tuple[AlarmKind, Level], str] = {
    ("tension", "alarm"): _NOW,
    ("sudden-loss", "warning"): _TODAY,
    ("sudden-loss", "alarm"): _NOW,
    ("slow-loss", "alarm"): _TODAY,
    ("amplitude", "alarm"): "Call the responsible engineer now, and keep people clear of the stay. ",
    ("acceleration", "alarm"): _TODAY,
}


def action(kind: AlarmKind, level: Level) -> str:
    return FIRST.get((kind, level), "") + ACTIONS[kind]
