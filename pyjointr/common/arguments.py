"""Check the arguments that several stages take, and gather them into records."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import fields
from numbers import Integral, Real
from typing import Any, TypeVar

from pyjointr.common.messages import suggestion
from pyjointr.errors import DataError

Record = TypeVar("Record")


def options_from(record: type[Record], arguments: Mapping[str, Any], **changes: Any) -> Record:
    """Build a dataclass from the arguments that are named like its fields, and the `changes`.

    A public function passes its `locals()`, so that its signature is the only list of its options.
    """
    names = [field.name for field in fields(record)]  # type: ignore[arg-type]
    return record(**{name: arguments[name] for name in names if name in arguments} | changes)


def check_choice(argument: str, value: object, choices: Sequence[str]) -> None:
    """Refuse a value that is not one of the choices."""
    if not isinstance(value, str) or value not in choices:
        raise DataError(
            f"Unknown {argument} {value!r}.{suggestion(str(value), choices)} "
            f"Choose one of: {', '.join(choices)}."
        )


def check_whole(name: str, value: object, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise DataError(f"`{name}` must be a whole number, at least {least}, not {value!r}.")


def check_level(level: object) -> None:
    if not (isinstance(level, Real) and 0 < float(level) < 1):
        raise DataError(f"`level` must lie between 0 and 1, such as 0.95, not {level!r}.")


def check_positive(name: str, value: object) -> None:
    if isinstance(value, bool) or not (isinstance(value, Real) and 0 < float(value) < math.inf):
        raise DataError(f"`{name}` must be a positive number, not {value!r}.")
