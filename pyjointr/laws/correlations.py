"""Stated rank correlations: from a user's table to a checked matrix."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pyjointr.common.columns import Array
from pyjointr.common.messages import listing, suggestion
from pyjointr.errors import DataError

_ROUNDING = 1e-6
_EXAMPLE = "as in `runs[inputs].corr(method='spearman')`"


def as_matrix(frame: pd.DataFrame) -> pd.DataFrame | None:
    """The table with labelled rows if it is meant as a matrix, and None if it holds samples."""
    frame = frame.rename(columns=str)
    names = set(frame.columns)
    if frame.index.dtype.kind not in "iuf" and names & set(map(str, frame.index)):
        return frame.rename(index=str)
    # A file has the rows' names in a column.
    for j, name in enumerate(frame.columns if len(frame) <= frame.shape[1] else ()):
        labels = list(map(str, frame.iloc[:, j]))
        if len((names - {name}) & set(labels)) > 1:
            return frame.drop(columns=name).set_axis(labels)
    return frame.set_axis(frame.columns) if len(frame) == frame.shape[1] else None


def from_pairs(pairs: Mapping[str, Any]) -> pd.DataFrame:
    """The matrix of {input: {another input: rank correlation}}. Other pairs get 0."""
    stated: dict[tuple[str, str], float] = {}
    for a, partners in pairs.items():
        if not isinstance(partners, Mapping):
            raise DataError(
                f"In [dependence], '{a}' has no partner. Write a line for each pair, such as "
                "depth.width = 0.8, with the names' own points inside quotes."
            )
        for b, rho in partners.items():
            if isinstance(rho, bool) or not isinstance(rho, Real):
                raise DataError(
                    f"The rank correlation of '{a}' and '{b}' must be a number, not {rho!r}."
                )
            if stated.get((b, a), rho) != rho:
                raise DataError(f"'{a}' and '{b}' have two rank correlations. Keep one.")
            stated[a, b] = stated[b, a] = float(rho)
    names = list(dict.fromkeys(a for a, _ in stated))
    cells = [[stated.get((a, b), float(a == b)) for b in names] for a in names]
    return pd.DataFrame(cells, index=names, columns=names)


def checked(matrix: pd.DataFrame, inputs: Sequence[str]) -> tuple[list[str], Array]:
    """The matrix's inputs in their own order, and its values. It must be a correlation matrix."""
    _check_names(matrix, inputs)
    names = [name for name in inputs if name in matrix.columns]
    cells = matrix.loc[names, names]
    ranks = cells.apply(pd.to_numeric, errors="coerce").to_numpy(float, na_value=np.nan)

    def refuse(wrong: Array, fault: str) -> None:
        for i, j in np.argwhere(wrong)[:1]:
            pair = f"'{names[i]}' with itself" if i == j else f"'{names[i]}' and '{names[j]}'"
            raise DataError(
                f"The rank correlation of {pair} is {cells.iloc[i, j]}, "
                + fault.format(other=ranks[j, i])
            )

    refuse(~np.isfinite(ranks), "which is not a number. Write 0 for an independent pair.")
    refuse(
        np.diag(np.abs(np.diag(ranks) - 1) > _ROUNDING),
        "but the diagonal must be 1. Give correlations, not covariances.",
    )
    refuse(np.abs(ranks) > 1 + _ROUNDING, "but it must lie between -1 and 1.")
    refuse(
        np.abs(ranks - ranks.T) > _ROUNDING,
        "but {other:g} the other way round. The matrix must be symmetric.",
    )
    ranks = np.clip((ranks + ranks.T) / 2, -1, 1)
    values, vectors = np.linalg.eigh(ranks)
    if len(names) and values[0] < -_ROUNDING:
        weights = np.abs(vectors[:, 0])
        clashing = [name for name, x in zip(names, weights, strict=True) if x > weights.max() / 10]
        raise DataError(
            f"The rank correlations of {listing(clashing)} contradict each other: no inputs can "
            "have them all, as the matrix is not positive semi-definite (an eigenvalue is "
            f"{values[0]:.3g}). Weaken them, or state any pair that was left at 0."
        )
    return names, ranks


def _check_names(matrix: pd.DataFrame, inputs: Sequence[str]) -> None:
    for labels in matrix.columns, matrix.index:
        if labels.has_duplicates:
            raise DataError(
                f"The rank correlations name '{labels[labels.duplicated()][0]}' twice. Keep one."
            )
    if set(matrix.columns) != set(matrix.index):
        raise DataError(
            f"The rank correlations have the rows {listing(matrix.index)} but the columns "
            f"{listing(matrix.columns)}. The matrix must be square, with the same names on both "
            f"sides, {_EXAMPLE}."
        )
    for name in matrix.columns:
        if name not in inputs:
            raise DataError(
                f"The rank correlations name '{name}', which is not an input."
                f"{suggestion(name, inputs)} The inputs are: {listing(inputs, 40)}."
            )
