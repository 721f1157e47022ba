"""What a user asks of a design, in the user's units. Each field is the flag of the same name."""

from typing import Annotated, Any, Literal, get_args

from pydantic import BeforeValidator, Field, ValidationError

from bridge.errors import InputError, suggestion
from bridge.keys import KILO, AnyCase, Keys, NotNegative, Positive, kilo
from bridge.structure import Stay
from tuning.criteria import LIMIT, PREFERRED, RECOMMENDED
from tuning.design.rubber import USUAL_LOSS_FACTOR, Rubber
from tuning.design.viscous import Mounting

Kind = Literal["viscous", "mr", "rubber", "viscous-rubber", "tmd", "tmd-mr", "elastomeric", "friction"]
KINDS: tuple[Kind, ...] = get_args(Kind)
LEVELS = {"preferred": PREFERRED, "recommended": RECOMMENDED, "limit": LIMIT}
HIGHEST_MODE = 60
CLEAR_OF_ANCHORAGE = 0.001
"""Of the length. Nearer than this a damper does nothing, and the value was probably meant as a share."""

_MOUNTING = {"stiffness", "mass", "support_stiffness"}
_WIND = {
    "level",
    "wind_speed",
    "terrain",
    "deck_height",
    "seed",
    "histories",
    "generations",
    "no_air_damping",
}
COMMON_FIELDS = {"kind", "position", "mode", "target", "margin", "keep"}
OWN_FIELDS: dict[Kind, set[str]] = {
    "viscous": _MOUNTING | _WIND,
    "mr": _MOUNTING | {"amplitude"},
    "rubber": {"loss_factor", "second_position", "single", "support_stiffness"},
    "viscous-rubber": _MOUNTING | {"loss_factor", "second_position"},
    "tmd": {"mass_ratio", "tuning"},
    "tmd-mr": {"mass_ratio", "tuning", "amplitude"},
    "elastomeric": _MOUNTING | _WIND,
    "friction": _MOUNTING | _WIND | {"amplitude"},
}
_Upper = BeforeValidator(lambda given: str(given).strip().upper())


class Request(Keys):
    kind: Annotated[Kind, AnyCase]
    position: str | None = None
    """From the lower anchorage: metres, or a share of the length such as "3%"."""
    second_position: str | None = None
    mode: tuple[Annotated[int, Field(ge=1, le=HIGHEST_MODE)], ...] = ()
    target: Annotated[Positive, Field(ge=0.01, le=30)] | None = None
    """The damping wanted, in percent. None is Irwin's criterion."""
    margin: Annotated[Positive, Field(ge=1, le=5)] | None = None
    keep: bool = False
    stiffness: Annotated[NotNegative, Field(le=1e7)] = 0.0
    """kN/m."""
    mass: Annotated[NotNegative, Field(le=20_000)] = 0.0
    """kg."""
    support_stiffness: Annotated[Positive, Field(ge=1)] | None = None
    """kN/m."""
    loss_factor: Annotated[Positive, Field(ge=0.01, le=50)] = USUAL_LOSS_FACTOR
    single: bool = False
    mass_ratio: Annotated[Positive, Field(ge=0.05, le=10)] | None = None
    """Percent of the cable's mass."""
    tuning: Annotated[Positive, Field(ge=0.5, le=1.5)] | None = None
    amplitude: Positive | None = None
    level: Annotated[Literal["preferred", "recommended", "limit"], AnyCase] = "recommended"
    wind_speed: Annotated[Positive, Field(ge=1, le=100)] | None = None
    terrain: Annotated[Literal["0", "I", "II", "III", "IV"], _Upper] | None = None
    deck_height: Annotated[NotNegative, Field(le=1000)] | None = None
    no_air_damping: bool = False
    seed: Annotated[int, Field(ge=0, lt=2**32)] = 0
    histories: Annotated[int, Field(ge=1, le=100)] | None = None
    generations: Annotated[int, Field(ge=1, le=500)] | None = None

    @property
    def by_motion(self) -> bool:
        """A viscous damper is designed for wind when anything about the wind is given."""
        return self.kind in ("elastomeric", "friction") or bool(self.model_fields_set & _WIND)

    @property
    def mounting(self) -> Mounting:
        return Mounting(self.stiffness * KILO, self.mass, kilo(self.support_stiffness))

    @property
    def rubber(self) -> Rubber:
        return Rubber(self.loss_factor, kilo(self.support_stiffness) if self.kind == "rubber" else None)

    def positions_on(self, stay: Stay) -> tuple[float | None, float | None]:
        first = _metres("--position", self.position, stay)
        second = _metres("--second-position", self.second_position, stay)
        if second is not None and (first is None or first == second):
            raise InputError("--second-position needs a --position, and another than its own.")
        if second is None and first == stay.cable.length / 2 and "rubber" in self.kind and not self.single:
            raise InputError(f"stay {stay.id}: --position is at midspan, where both dampers would meet.")
        return first, second

    def amplitude_on(self, stay: Stay) -> float:
        """At which friction is shown: unless given, one diameter, and half that for a tuned mass."""
        most = stay.cable.length / 20
        if self.amplitude and self.amplitude > most:
            raise InputError(f"stay {stay.id}: --amplitude is in metres and at most {most:g} here.")
        diameters = PREFERRED if self.kind == "tmd-mr" else RECOMMENDED
        return self.amplitude or min(diameters * stay.cable.diameter, most)


def read_request(kind: str, **given: Any) -> Request:
    """The request, from whatever was given. None means not given. Raises `InputError`, naming the flag."""
    given = {name: value for name, value in given.items() if value is not None and value is not False}
    if kind.strip().casefold() not in KINDS:
        raise InputError(f"--kind {kind!r} is none of {', '.join(KINDS)}. {suggestion(kind, KINDS)}")
    try:
        request = Request.model_validate({"kind": kind, **given})
    except ValidationError as error:
        mistake = error.errors()[0]
        cause = mistake["msg"].replace("Input should", "should")
        raise InputError(f"{_flag(str(mistake['loc'][0]))} {cause}, but is {mistake['input']!r}.") from None
    for name in sorted(request.model_fields_set - COMMON_FIELDS - OWN_FIELDS[request.kind]):
        kinds = ", ".join(each for each in KINDS if name in OWN_FIELDS[each])
        raise InputError(f"{_flag(name)} does not apply to --kind {request.kind}. It is for {kinds}.")
    if request.kind.startswith("tmd") and len(set(request.mode)) > 1:
        raise InputError("A tuned mass serves one --mode. Paste it, then design the next with --keep.")
    if request.single and request.second_position:
        raise InputError("--single and --second-position contradict each other.")
    return request


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _metres(flag: str, text: str | None, stay: Stay) -> float | None:
    if text is None:
        return None
    length = stay.cable.length
    try:
        position = float(text.removesuffix("%")) * (length / 100 if text.endswith("%") else 1)
    except ValueError:
        raise InputError(f"{flag} is in metres, or a share such as 3%, but is {text!r}.") from None
    low, high = CLEAR_OF_ANCHORAGE * length, (1 - CLEAR_OF_ANCHORAGE) * length
    if not low <= position <= high:
        raise InputError(f"stay {stay.id}: {flag} must be between {low:g} and {high:g} m, but is {text}.")
    return round(position, 3)
