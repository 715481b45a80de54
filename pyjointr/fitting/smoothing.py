"""mgcv's switches for the smooth terms of both components."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from pyjointr.common.arguments import check_positive
from pyjointr.common.messages import listing, suggestion
from pyjointr.errors import DataError
from pyjointr.formula import Formula


@dataclass(frozen=True, eq=False)
class Smoothing:
    select: bool = False
    """Whether a further penalty can remove a smooth altogether."""
    gamma: float = 1.0
    """Above 1, the fit is smoothed as if there were so many times fewer runs."""
    knots: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    """By the keys of `Formula.smoothed`."""


def checked_smoothing(
    formulas: Sequence[Formula], select: bool, gamma: float, knots: Mapping[str, ArrayLike] | None
) -> Smoothing:
    if not isinstance(select, bool | np.bool_):
        raise DataError(f"`select` must be True or False, not {select!r}.")
    check_positive("gamma", gamma)
    if not isinstance(knots, Mapping | None):
        raise DataError("`knots` must map a smoothed column to numbers: {'hour': [0, 24]}.")
    smoothed = [name for formula in formulas for name in formula.smoothed]
    for name in knots or {}:
        if name not in smoothed:
            raise DataError(
                f"`knots` names '{name}', which no smooth takes.{suggestion(str(name), smoothed)} "
                f"The smooths take: {listing(dict.fromkeys(smoothed)) or 'nothing'}."
            )
    placed = {name: _numbers(name, values) for name, values in (knots or {}).items()}
    return Smoothing(bool(select), float(gamma), placed)


def _numbers(name: str, values: ArrayLike) -> tuple[float, ...]:
    try:
        numbers = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        numbers = np.empty(0)
    if numbers.ndim != 1 or len(np.unique(numbers)) < 2 or not np.isfinite(numbers).all():
        raise DataError(f"The knots of '{name}' must be two or more different, finite numbers.")
    return tuple(numbers.tolist())
