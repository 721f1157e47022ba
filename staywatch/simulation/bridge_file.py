"""The simulated bridge as a file, for services that run in other processes."""

import tomlkit

from staywatch.simulation import layout


def simulated_file() -> str:
    bridge = layout.simulated_bridge()
    stays = [layout._stay(side, index) for side in layout.SIDES for index in range(layout.STAYS_A_SIDE)]
    return tomlkit.dumps({"id": bridge.id, "name": bridge.name, "window_s": bridge.window, "stays": stays})
