"""Paths into a JSON message, such as `data.z` or `rows[*][2]`. They are a small part of JSONPath."""

import json
import re
from dataclasses import dataclass, field
from typing import Any

from bridge.errors import InputError, suggestion

_STEP = re.compile(
    r"""\.(?P<key>[^.\[\]*]+)
    | \[(?P<quote>["'])(?P<quoted>.+?)(?P=quote)\]
    | \[(?P<index>-?[0-9]{1,6})\]
    | \[(?:\*|(?P<first>[0-9]{1,3})::(?P<stride>[1-9][0-9]{0,2}))\]""",
    re.VERBOSE,
)
_KEYS_OFFERED = 50


@dataclass(frozen=True)
class Each:
    """Every item of a list, or one of each `stride` if several axes are interleaved in it."""

    first: int = 0
    stride: int = 1


Step = str | int | Each


@dataclass(frozen=True)
class JsonPath:
    text: str = field(compare=False)
    steps: tuple[Step, ...]

    @property
    def gives_many(self) -> bool:
        return any(isinstance(step, Each) for step in self.steps)

    def find(self, document: Any) -> Any:
        """Raises `InputError` if any step leads nowhere. To pass over a row would shift every later one."""
        try:
            return _follow(document, self.steps)
        except InputError as error:
            raise InputError(f"{self.text}: {error}") from None


def parse_path(text: str) -> JsonPath:
    rest = re.sub(r"^\$(?=[.\[]|$)", "", text)
    rest = rest if rest.startswith((".", "[")) else f".{rest}"
    steps: list[Step] = []
    while rest:
        if not (step := _STEP.match(rest)):
            raise InputError("should be a path such as data.z, data[2], data[*].z or data[2::3]")
        if step["index"]:
            steps.append(int(step["index"]))
        else:
            steps.append(
                step["key"] or step["quoted"] or Each(int(step["first"] or 0), int(step["stride"] or 1))
            )
        rest = rest[step.end() :]
    lists = [step for step in steps if isinstance(step, Each)]
    if len(lists) > 1:
        raise InputError("should run through one list only")
    if lists and lists[0].first >= lists[0].stride:
        raise InputError("should count axes from 0, as [2::3] is the last of three")
    return JsonPath(text, tuple(steps))


def _follow(value: Any, steps: tuple[Step, ...]) -> Any:
    for taken, step in enumerate(steps, 1):
        if isinstance(step, str):
            value = _member(value, step)
        elif not isinstance(value, list):
            raise InputError(f"found {described(value)} in place of a list.")
        elif isinstance(step, int):
            if not -len(value) <= step < len(value):
                raise InputError(f"a list of {len(value)} has no item [{step}].")
            value = value[step]
        elif len(value) % step.stride:
            raise InputError(f"{len(value)} values do not divide among {step.stride} axes.")
        else:
            rest = steps[taken:]
            return [_follow(item, rest) for item in value[step.first :: step.stride]]
    return value


def _member(value: Any, key: str) -> Any:
    if not isinstance(value, dict):
        raise InputError(f"found {described(value)} in place of an object with {key!r}.")
    if key not in value:
        present = [name[:40] for name in list(value)[:_KEYS_OFFERED] if name.isprintable()]
        raise InputError(f"there is no key {key!r}. {suggestion(key, present)}")
    return value[key]


def described(value: Any) -> str:
    """A JSON value in a few words."""
    if isinstance(value, dict | list):
        return "an object" if isinstance(value, dict) else "a list"
    return json.dumps(value)[:40]
