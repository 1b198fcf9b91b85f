"""What every table of the settings file has in common: strict keys, value types, clear errors."""

import json
import re
import unicodedata
from collections.abc import Iterable, Mapping
from datetime import date, datetime
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from subset_ssd.errors import InputError

_INVISIBLE = re.compile(r"[\ufeff\u200b\u200e\u200f\u2060\x1a]|\x1b\[[\d;]*m")
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}


def normal_text(text: str) -> str:
    """One spelling for text that looks the same: composed accents, narrow letters, no marks."""
    return unicodedata.normalize("NFC", _INVISIBLE.sub("", text).translate(_FULL_WIDTH))


def canonical(name: str) -> str:
    """The form in which symbols and sectors are stored and compared: capitals, single spaces."""
    return " ".join((name if name.isascii() else normal_text(name.upper())).split()).upper()


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A parenthesis for an error message: the nearest known word, or else a few of them."""
    spellings = {canonical(name): name for name in known}
    if near := get_close_matches(canonical(word), spellings, n=1):
        return f" (did you mean '{spellings[near[0]]}'?)"
    names = sorted(spellings.values())
    more = ", ..." if len(names) > 15 else ""
    return f" (known: {', '.join(names[:15])}{more})" if names else ""


def _day(value: object) -> date:
    text = str(value.date() if isinstance(value, datetime) else value)
    try:
        day = date.fromisoformat(text.strip().replace("/", "-"))
    except ValueError:
        raise ValueError(f"write the date as YYYY-MM-DD, not {text!r}") from None
    if not 1800 <= day.year <= 2200:
        raise ValueError(f"{day} is not between the years 1800 and 2200")
    return day


def _not_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError(f"should be a number, not {str(value).lower()}")
    return value


def _symbol(text: str) -> str:
    if not text.strip():
        raise ValueError("should not be blank")
    return canonical(text)


def _beside_the_file(path: Path, info: ValidationInfo) -> Path:
    return Path((info.context or {}).get("folder", ".")) / path.expanduser()


Day = Annotated[date, BeforeValidator(_day)]
Number = Annotated[float, BeforeValidator(_not_boolean)]
Count = Annotated[int, BeforeValidator(_not_boolean)]
Fraction = Annotated[Number, Field(ge=0, le=1)]
Symbol = Annotated[str, AfterValidator(_symbol)]
LocalPath = Annotated[Path, AfterValidator(_beside_the_file)]
"""A path; a relative one starts at the folder of the settings file."""


def _plainly(message: str) -> str:
    """Pydantic's words, in the terms of TOML."""
    if message.endswith("less than or equal to 1"):
        return f"{message} (it is a fraction: 0.1 is 10%)"
    return message.removeprefix("Value error, ").replace("a valid tuple", "a list, in [brackets]")


def table_header(*names: str) -> str:
    """As it is written in the settings file, where a name such as S&P 500 needs quotes."""
    keys = (
        n if re.fullmatch(r"[\w-]+", n, re.A) else json.dumps(n, ensure_ascii=False) for n in names
    )
    return f"[{'.'.join(keys)}]"


def _key(path: Iterable[object]) -> str:
    return ".".join(part for part in map(str, path) if part.strip())


class Section(BaseModel):
    """One table of the settings file."""

    model_config = ConfigDict(
        frozen=True, allow_inf_nan=False, hide_input_in_errors=True, defer_build=True
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, values: Any) -> Any:
        if not isinstance(values, dict):
            return values
        for key in values:
            if key not in cls.model_fields:
                raise ValueError(f"unknown key '{key}'{did_you_mean(key, cls.model_fields)}")
        return values

    @classmethod
    def parse(cls, values: Mapping[str, Any], source: str, folder: Path = Path()) -> Self:
        """Validate `values`, or raise an InputError that names each wrong key."""
        try:
            return cls.model_validate(dict(values), context={"folder": folder})
        except ValidationError as error:
            # Values are not echoed: one of them may be a webhook's secret address.
            faults = [(_key(f["loc"]), _plainly(f["msg"])) for f in error.errors()]
            text = "; ".join(f"{key}: {message}" if key else message for key, message in faults)
            raise InputError(f"{source}: {text}") from None
