"""What all the tables of the bridge file share: strict keys in any letter case, and kinds of value."""

import unicodedata
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

KILO = 1000.0


def _printable(text: str) -> str:
    if any(unicodedata.category(character) in ("Cc", "Cs", "Zl", "Zp") for character in text):
        raise ValueError("must not hold line breaks or control characters")
    # macOS stores an accent as a character of its own.
    return unicodedata.normalize("NFC", text)


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("must be a number")
    return value


def _folded(value: Any) -> Any:
    return value.strip().casefold() if isinstance(value, str) else value


def kilo(value: float | None) -> float | None:
    return None if value is None else value * KILO


AnyCase = BeforeValidator(_folded)
Name = Annotated[str, Field(min_length=1, max_length=120), AfterValidator(_printable)]
Number = Annotated[float, Field(ge=-1e12, le=1e12), BeforeValidator(_not_boolean)]
Positive = Annotated[Number, Field(gt=0)]
NotNegative = Annotated[Number, Field(ge=0)]


class Keys(BaseModel):
    model_config = ConfigDict(
        extra="forbid", allow_inf_nan=False, str_strip_whitespace=True, coerce_numbers_to_str=True
    )

    @model_validator(mode="before")
    @classmethod
    def _any_case(cls, given: Any) -> Any:
        return fold_keys(given) if isinstance(given, dict) else given


def fold_keys(table: dict[str, Any]) -> dict[str, Any]:
    """Keys in lower case: engineers write kN as kN."""
    folded: dict[str, Any] = {}
    for key, value in table.items():
        if (name := _folded(key)) in folded:
            raise ValueError(f"{name} is given twice")
        folded[name] = _folded(value) if name == "kind" else value
    return folded
