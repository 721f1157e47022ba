"""Watches the stay cables of a bridge and tunes their dampers.

    bridge = staywatch.load_bridge("bridge.toml")
    result = staywatch.analyze(samples, rate_hz=100, stay=bridge.stay("S1"))
    result.to_dict()

Only the names here are public. Each is imported on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from bridge.errors import InputError
    from bridge.file import load_bridge
    from staywatch.pipeline.analysis import analyze
    from staywatch.pipeline.result import Result

__all__ = ["InputError", "Result", "analyze", "load_bridge"]
_HOMES = {
    "InputError": "bridge.errors",
    "Result": "staywatch.pipeline.result",
    "analyze": "staywatch.pipeline.analysis",
    "load_bridge": "bridge.file",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'staywatch' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
