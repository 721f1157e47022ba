"""The keys of the bridge file's [alarms] table, which a stay can overrule with one of its own."""

from dataclasses import replace

from bridge.keys import Keys, Positive
from bridge.limits import Limits


class LimitKeys(Keys):
    tension_warning_percent: Positive | None = None
    tension_alarm_percent: Positive | None = None

    def build(self, inherited: Limits) -> Limits:
        given = self.model_dump(exclude_none=True)
        return replace(
            inherited, **{key.removesuffix("_percent"): value / 100 for key, value in given.items()}
        )
