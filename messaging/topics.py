"""The topics, all under `staywatch/<bridge>/`."""

from dataclasses import dataclass
from functools import lru_cache
from urllib.parse import quote, unquote

ROOT = "staywatch"
_RESERVED = frozenset("/+#%$")


def escape(id: str) -> str:
    """An id as one level of a topic: what MQTT reserves or forbids is percent-encoded, and nothing else."""
    return "".join(quote(c, safe="") if c in _RESERVED or not c.isprintable() else c for c in id)


@dataclass(frozen=True)
class Topics:
    """One bridge's topics. Leave out an id to get the filter that matches every one."""

    bridge: str

    def acceleration(self, sensor: str | None = None) -> str:
        return self._join("sensors", sensor, "acceleration")

    def weather(self, station: str | None = None) -> str:
        return self._join("weather", station)

    def setpoint(self, damper: str | None = None) -> str:
        return self._join("dampers", damper, "setpoint")

    def recommendation(self, damper: str | None = None) -> str:
        return self._join("dampers", damper, "recommendation")

    def state(self, damper: str | None = None) -> str:
        return self._join("dampers", damper, "state")

    def alarm(self, subject: str | None = None, kind: str | None = None) -> str:
        return self._join("alarms", subject, kind)

    def service(self, name: str | None = None) -> str:
        return self._join("services", name)

    def _join(self, *levels: str | None) -> str:
        return "/".join("+" if level is None else escape(level) for level in (ROOT, self.bridge, *levels))


@lru_cache(maxsize=4096)
def levels(topic: str) -> tuple[str, ...]:
    """The levels below the bridge, with ids as they were: `("sensors", "S1/z", "acceleration")`.

    A topic that is not under `ROOT` has none.
    """
    root, *below = topic.split("/")
    return tuple(unquote(level) for level in below[1:]) if root == ROOT else ()
