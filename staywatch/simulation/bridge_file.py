"""The simulated bridge as a file, for services that run in other processes."""

import tomlkit

from staywatch.simulation.layout import simulated_keys


def simulated_file() -> str:
    return tomlkit.dumps(simulated_keys())
