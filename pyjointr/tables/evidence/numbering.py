"""Columns that only number runs, sites or replicates, told by their names and their values."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pyjointr.common.columns import Array
from pyjointr.notices import notice
from pyjointr.tables import labels
from pyjointr.tables.evidence.links import Links
from pyjointr.tables.evidence.marks import FEW_LEVELS, Column
from pyjointr.tables.evidence.rules import INPUT, LABEL, Verdict
from pyjointr.tables.groups import count, is_constant_within, joint_codes, row_codes, value_codes

_MANY_REPLICATES = 10
"""Few inputs are tried at every whole number from 1 to this."""


def is_label(name: str, column: pd.Series) -> bool:
    """By its name and its type alone."""
    key = labels.name_key(name)
    if labels.ROW_NAMES.fullmatch(key) or column.dtype.kind in "mM" or labels.is_seed(name, column):
        return True
    if not labels.LABEL.fullmatch(key) or labels.has_fractions(column):
        return False
    # A few values far apart, such as 100, 500 and 1000 iterations, may be a setting.
    kinds = np.sort(column.dropna().unique()) if column.dtype.kind in "iuf" else np.empty(0)
    return not (1 < len(kinds) <= FEW_LEVELS and np.diff(kinds).min() > 1)


def is_setting(frame: pd.DataFrame, name: str, design: Sequence[str]) -> bool:
    """Whether a design's column with a label's name numbers neither sites nor their replicates."""
    others = [other for other in design if not is_label(other, frame[other])]
    if not others or labels.is_seed(name, frame[name]):
        return False
    sites, own = row_codes(frame, others), row_codes(frame, [name])
    both = count(joint_codes(sites, own))
    numbers_sites = both == count(sites) == count(own)
    return count(own) > 1 and not (numbers_sites or count(sites) < both == len(frame))


def replicate_numbers(frame: pd.DataFrame, names: Sequence[str]) -> Array | None:
    """From the first of these labels that is named like a replicate, and starts over."""
    keys = {name: labels.name_key(name) for name in names}
    named = [x for x in names if labels.REPLICATE.fullmatch(keys[x])]
    numbers = (value_codes(frame[x]) for x in named if not labels.RUN.fullmatch(keys[x]))
    return next((codes for codes in numbers if 1 < count(codes) <= len(codes) / 2), None)


def numbering(z: Column, columns: Sequence[Column], y: Column, known: bool) -> Verdict | None:
    """The verdict on a column that may be a label. It is `known` to be part of a design, or not."""
    key, rows, kinds = labels.name_key(z.name), len(z.values), len(z.levels)
    others = [x for x in columns if x is not z]
    if not z.factor and (z.levels % 1).any():
        return None
    grouping = _is_group(z) or bool(labels.LABEL.fullmatch(key) and not known)
    counting = not z.factor and bool(np.all(np.diff(z.levels) == 1)) and z.levels[0] in (0, 1)
    if z.factor:
        filled = np.isfinite(z.values).sum()
        remark = labels.REMARK.fullmatch(key) or filled < rows / 2
        if not known and (remark or kinds == filled or kinds > max(rows / 2, 2 * FEW_LEVELS)):
            return Verdict(LABEL)
    if labels.COUNTER.fullmatch(key) and not z.factor and (counting or kinds == rows):
        return Verdict(LABEL)
    if grouping or z.factor:
        return _group(z, others, y, grouping, known)
    if counting and not known and kinds == rows and np.all(np.diff(z.values) == 1):
        return _counter(z, others, y)
    if counting and not known and z.regular and kinds >= _MANY_REPLICATES:
        return _replicate_counter(z, others, y)
    return None if known else _seed(z, others, y)


def drives(z: Column, others: Sequence[Column], y: Column) -> bool:
    """Whether the response changes with it, beside the columns before the response."""
    links = Links([z, *others, y])
    drivers = links.find(y.ranks, [x for x in others if x.position < y.position], len(y.rows))
    return bool(links.find(y.ranks, [z], len(y.rows), drivers))


def is_free(z: Column, others: Sequence[Column]) -> bool:
    """Whether none of the columns before it predicts it."""
    before = [x for x in others if x.position < z.position]
    return not Links([z, *before]).find(z.ranks, before, len(z.rows))


def _seed(z: Column, others: Sequence[Column], y: Column) -> Verdict | None:
    """Large whole numbers, neither round nor close together, whatever their name.

    A population can be such a number too. To keep a seed costs less than to drop an input, so only
    numbers of 31 bits or more are left out.
    """
    sizes = np.abs(z.levels)
    large = (
        np.median(sizes) > max(labels.ARBITRARY, sizes.max() / 5)
        and np.ptp(z.levels) > sizes.max() / 4
    )
    if not large or z.spaced or np.mean(sizes % 10 == 0) > 0.5 or not is_free(z, others):
        return None
    huge, trend = sizes.max() > 2**30, drives(z, others, y)
    doubt = notice("like_a_seed", name=z.name, trend=trend)
    if not trend:
        return Verdict(LABEL if huge else INPUT, doubt)
    # A few seeds that all the sites share may show a trend by chance.
    shared = len(sizes) < len(z.values) / 2 and z.position < y.position
    return Verdict(INPUT, doubt) if shared and huge else None


def _group(
    z: Column, others: Sequence[Column], y: Column, named: bool, known: bool
) -> Verdict | None:
    """A scenario's id is a label if other columns say what the scenario is."""
    kinds = len(z.levels)
    if kinds == len(z.values):
        return Verdict(LABEL)
    fixed = [x for x in others if len(x.levels) <= kinds and is_constant_within(x.codes, z.codes)]
    # Of two names for the same groups, one stays.
    fixed = [
        x for x in fixed if not _is_group(x) or len(x.levels) < kinds or x.position < z.position
    ]
    fixed = [x for x in fixed if (x.position < y.position) == (z.position < y.position)]
    spelt_out = bool(fixed) and count(joint_codes(*(x.codes for x in fixed))) == count(z.codes)
    if not named:
        combines = spelt_out and not known and all(len(x.levels) < kinds for x in fixed)
        return Verdict(LABEL) if combines else None
    if spelt_out:
        return Verdict(LABEL)
    if z.factor and kinds <= FEW_LEVELS:
        return Verdict(INPUT)
    if kinds > FEW_LEVELS or fixed:
        return Verdict(LABEL)
    if drives(z, others, y):
        return Verdict(INPUT, notice("named_like_label", name=z.name))
    return Verdict(LABEL)


def _is_group(x: Column) -> bool:
    return bool(labels.GROUP.fullmatch(labels.name_key(x.name))) or labels.is_id(x.name)


def _replicate_counter(z: Column, others: Sequence[Column], y: Column) -> Verdict | None:
    """It counts the rows of each site, whatever its name. So does an idle input on a grid."""
    grid = [x for x in others if x.regular and len(x.levels) < len(x.values) / len(z.levels) + 1]
    if not grid or count(joint_codes(z.codes, *(x.codes for x in grid))) < len(z.values):
        return None
    links = Links([z, *grid, y])
    left = links.residuals(y.ranks, grid)
    if any(links.find(part, [z], len(y.rows)) for part in (left, np.abs(left))):
        return None
    return Verdict(LABEL, notice("counts_replicates", name=z.name))


def _counter(z: Column, others: Sequence[Column], y: Column) -> Verdict | None:
    """It counts the rows, whatever its name. So does an input that was swept from 1 to n."""
    if not others:
        return None
    links = Links([z, *others, y])
    if not links.find(y.ranks, [z], len(y.rows)) or any(x.regular for x in others):
        return Verdict(LABEL)
    return Verdict(INPUT, notice("counts_rows", name=z.name))
