"""Which rows agree in some columns."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from pyjointr.common.columns import Array


def value_codes(column: pd.Series | Array) -> Array:
    """A number from 0 for each distinct value. A gap is a value, and so is a list."""
    try:
        return pd.factorize(column, use_na_sentinel=False)[0]
    except TypeError:
        return pd.factorize(pd.Series(column).map(repr))[0]


def joint_codes(first: Array, *others: Array) -> Array:
    """A number from 0 for each distinct combination of codes."""
    for codes in others:
        first = pd.factorize(first * (codes.max(initial=0) + 1) + codes)[0]
    return first


def row_codes(frame: pd.DataFrame, names: Iterable[str]) -> Array:
    return joint_codes(np.zeros(len(frame), int), *(value_codes(frame[name]) for name in names))


def count(codes: Array) -> int:
    return int(codes.max(initial=-1)) + 1


def is_constant_within(codes: Array, groups: Array) -> bool:
    some = np.empty(count(groups), codes.dtype)
    some[groups] = codes
    return bool(np.array_equal(some[groups], codes))


def turns(groups: Array) -> Array:
    """For each row, how many rows of its group came before it."""
    return pd.Series(groups).groupby(groups).cumcount().to_numpy()


def modal_share(values: Array) -> float:
    """The share of the commonest value, allowing for rounding."""
    if not len(values):
        return 0.0
    return np.bincount(value_codes(values.astype(np.float32))).max() / len(values)
