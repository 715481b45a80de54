"""From a DataFrame's columns to a `Table`: numbers, factors and incomplete rows."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from numbers import Real

import numpy as np
import pandas as pd

from pyjointr.common.columns import Array, Factor, Table
from pyjointr.common.messages import check_columns, listing, suggestion
from pyjointr.common.spelling import MISSING, is_gap, level_order
from pyjointr.errors import DataError
from pyjointr.notices import Notice, notice
from pyjointr.tables.remarks import Remarks

_DECIMAL_COMMA = re.compile(r"[-+]?[\d.]*\d,[\d.]+([eE][-+]?\d+)?")
_TRUTH = {"true": "TRUE", "false": "FALSE"}
_AS_NUMBER = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}


def level_label(value: object) -> str:
    """The name of the level that a value stands for: 2, 2.0 and "2" are one level."""
    if isinstance(value, bool | np.bool_):
        return "TRUE" if value else "FALSE"
    if isinstance(value, Real):
        return f"{float(value):.15g}"
    return str(value).strip()


def level_codes(name: str, values: Iterable[object], factor: Factor, source: str) -> Array:
    """The codes of `values` in a fitted factor; a level that the runs lack is an error.

    `source` is where the user gave the values.
    """
    known = {level: float(code) for code, level in enumerate(factor.levels)}
    codes, labels = [], [level_label(value) for value in values]
    for label in labels:
        spelling = _spelling(label, known)
        if spelling not in known:
            # A level that was given too, or that has another number, is not the one misspelt.
            others = sorted(known.keys() - set(labels))
            meant = [x for x in others if re.findall(r"\d+", x) == re.findall(r"\d+", label)]
            raise DataError(
                f"No run has the level '{label}' of '{name}', so the model cannot predict it."
                f"{suggestion(label, meant)} Add runs at that level, or take it out of {source}. "
                f"The runs have the levels {listing(factor.levels)}."
            )
        codes.append(known[spelling])
    return np.array(codes)


def _spelling(label: str, levels: Collection[str]) -> str:
    """The label, or R's word for a yes or a no that is written in another way."""
    truth = _TRUTH.get(label.lower()) or {"0": "FALSE", "1": "TRUE"}.get(label, label)
    return label if label in levels else truth


def read_column(
    name: str, column: pd.Series, *, numeric: bool = False, categorical: bool = False
) -> tuple[Array, Factor | None]:
    """A column as doubles (NaN where missing), with its levels if it is a factor.

    `numeric` insists on numbers. `categorical` lets text that mixes numbers and words be levels.
    """
    if column.dtype.kind in "mMc":
        raise DataError(f"Column '{name}' holds {column.dtype} values. Convert it to numbers.")
    if column.dtype.kind in "iuf" or (numeric and column.dtype.kind == "b"):
        return column.to_numpy(dtype=float, na_value=np.nan), None
    if isinstance(column.dtype, pd.CategoricalDtype) and not numeric:
        levels = tuple(level_label(level) for level in column.cat.categories)
        if len(set(levels)) < len(levels):
            raise DataError(f"Column '{name}' has levels that look the same: {listing(levels)}.")
        codes = column.cat.codes.to_numpy(dtype=float)
        return np.where(codes < 0, np.nan, codes), Factor(levels, bool(column.cat.ordered))

    positions, distinct = _factorize(name, column)
    labels = [level_label(value) for value in distinct]
    numbers = [_number(value) for value in distinct]
    words = [i for i, x in enumerate(numbers) if x is None and labels[i] not in MISSING]
    truth = bool(words) and all(labels[i].lower() in _TRUTH for i in words)
    # Among numbers, a stray "no" is a fault and not a zero.
    if numeric and (truth or all(x is None or np.isnan(x) for x in numbers)):
        for i in words:
            numbers[i] = _AS_NUMBER.get(labels[i].lower())
        words = [i for i in words if numbers[i] is None]
    some_numbers = any(x is not None and np.isfinite(x) for x in numbers)
    if some_numbers and not categorical:
        words = [i for i in words if not is_gap(labels[i])]
    if not words:
        return np.array([*numbers, None], dtype=float)[positions], None

    is_word = np.isin(positions, words)
    commas = all(_DECIMAL_COMMA.fullmatch(labels[i]) for i in words)
    mostly_numbers = some_numbers and (is_word.mean() < 0.5 or len(words) < len(labels) / 2)
    if numeric or ((mostly_numbers or commas) and not categorical):
        row = int(np.argmax(is_word))
        remedy = "Write decimals with a point." if commas else "Correct it, or leave it empty."
        if not numeric and not commas:
            remedy += f" If the values are categories, write factor({name}) in the formula."
        raise DataError(
            f"Column '{name}' must hold numbers, but row {row + 1} has the text "
            f"'{labels[positions[row]]}'. {remedy}"
        )
    if truth:
        labels = [_TRUTH.get(label.lower(), label) for label in labels]
    levels = tuple(sorted(set(labels) - MISSING, key=level_order))
    code = {level: i for i, level in enumerate(levels)}
    return np.array([*map(code.get, labels), None], dtype=float)[positions], Factor(levels)


def make_table(
    frame: pd.DataFrame,
    names: Sequence[str],
    *,
    numeric: Collection[str] = (),
    categorical: Collection[str] = (),
) -> tuple[Table, list[str], Array]:
    """The complete rows of the named columns, notices on the others, and the rows' positions."""
    columns: dict[str, Array] = {}
    factors: dict[str, Factor] = {}
    check_columns(names, frame.columns)
    for name in dict.fromkeys(names):
        columns[name], factor = read_column(
            name, frame[name], numeric=name in numeric, categorical=name in categorical
        )
        if factor:
            factors[name] = factor
    if len(frame) == 0:
        raise DataError("The table has no rows. It needs one row for each run.")
    gaps = {name: ~np.isfinite(column) for name, column in columns.items()}
    incomplete = np.any(list(gaps.values()), axis=0)
    holed = [name for name, gap in gaps.items() if gap.any()]
    if empty := [f"'{name}'" for name in holed if gaps[name].all()]:
        raise DataError(
            f"No row is complete: there are no values in {listing(empty)}. Fill them in, or use "
            "other columns."
        )
    swept = [name for name in holed if gaps[name].mean() > 0.3]
    filled = np.sum([~gaps[name] for name in swept], axis=0)
    if len(swept) > 1 and (filled.max() < len(swept) or np.mean(filled % len(swept) > 0) > 0.9):
        raise DataError(
            f"The rows have values for only some of {listing(swept)}, as in sweeps of one input at "
            "a time that were stacked. Fill each blank with the base value that the input had in "
            "that run."
        )
    if incomplete.all():
        names = [f"'{name}'" for name in holed]
        raise DataError(
            f"No row is complete: values are missing in {listing(names)}. Leave such columns out."
        )
    notices: list[str] = [*Remarks.of(frame).notices, *_lookalikes(factors)]
    if len(rows := np.flatnonzero(incomplete) + 1):
        notices.append(
            notice(
                "incomplete_rows",
                count=len(rows),
                total=len(frame),
                columns=holed,
                rows=rows[:20],
                more=len(rows[20:]),
            )
        )
    kept = np.flatnonzero(~incomplete)
    return without_unused_levels(Table(columns, factors).take(kept)), notices, kept


def _lookalikes(factors: Mapping[str, Factor]) -> Iterator[Notice]:
    for name, factor in factors.items():
        seen: dict[str, str] = {}
        for level in factor.levels:
            twin = seen.setdefault(
                unicodedata.normalize("NFKC", level).casefold().strip("."), level
            )
            if twin != level:
                yield notice("levels_alike", name=name, first=twin, second=level)
                break


def without_unused_levels(table: Table) -> Table:
    columns, factors = dict(table.columns), {}
    for name, factor in table.factors.items():
        used, codes = np.unique(columns[name], return_inverse=True)
        columns[name] = codes.astype(float)
        factors[name] = Factor(tuple(factor.levels[int(i)] for i in used), factor.ordered)
    return Table(columns, factors)


def new_points(
    frame: pd.DataFrame,
    names: Sequence[str],
    factors: Mapping[str, Factor],
    optional: Collection[str] = (),
) -> dict[str, Array]:
    """The named columns coded as in a fitted model, with NaN where a value is missing.

    An `optional` column may be absent or have new levels, which count as missing.
    """
    columns = {}
    check_columns([name for name in names if name not in optional], frame.columns)
    for name in names:
        if name not in frame.columns:
            columns[name] = np.full(len(frame), np.nan)
        elif name in factors:
            positions, distinct = _factorize(name, frame[name])
            levels, labels = set(factors[name].levels), map(level_label, distinct)
            if name in optional:
                present = np.array([_spelling(x, levels) in levels for x in labels], dtype=bool)
            else:
                present = np.array([x in levels or x not in MISSING for x in labels], dtype=bool)
            codes = np.full(len(distinct) + 1, np.nan)
            codes[:-1][present] = level_codes(name, distinct[present], factors[name], "the table")
            columns[name] = codes[positions]
        else:
            columns[name] = read_column(name, frame[name], numeric=True)[0]
    return columns


def _factorize(name: str, column: pd.Series) -> tuple[Array, Array]:
    """Each row's position among the distinct values; -1 where it is missing."""
    try:
        return pd.factorize(column.to_numpy(dtype=object))
    except TypeError:
        raise DataError(f"Column '{name}' must hold one number or word in each row.") from None


def _number(value: object) -> float | None:
    if isinstance(value, bool | np.bool_) or "_" in str(value):
        return None
    try:
        return float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return None
