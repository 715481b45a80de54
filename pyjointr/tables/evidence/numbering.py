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
    if (grouping or z.factor) and kinds == rows:
        return Verdict(LABEL)
    if grouping or z.factor:
        return _group(z, others, y, grouping, known)
    if known or not others:
        return None
    if counting and kinds == rows and np.all(np.diff(z.values) == 1):
        swept = drives(z, [], y) and not any(x.regular for x in others)
        return Verdict(INPUT, notice("counts_rows", name=z.name)) if swept else Verdict(LABEL)
    grid = [x.codes for x in others if x.regular and len(x.levels) <= rows / kinds]
    tells_apart = bool(grid) and count(joint_codes(z.codes, *grid)) == rows
    if counting and kinds >= _MANY_REPLICATES and tells_apart and not drives(z, others, y):
        return Verdict(LABEL, notice("counts_replicates", name=z.name))
    # A population can be such a number too, and to keep a seed costs less than to drop an input.
    sizes = np.abs(z.levels)
    large = np.median(sizes) > max(labels.ARBITRARY, sizes.max() / 5) and not z.spaced
    arbitrary = large and np.ptp(z.levels) > sizes.max() / 4 and np.mean(sizes % 10 == 0) < 0.5
    if arbitrary and is_free(z, others) and not drives(z, others, y):
        return Verdict(LABEL if sizes.max() > 2**30 else INPUT, notice("like_a_seed", name=z.name))
    return None


def drives(z: Column, others: Sequence[Column], y: Column) -> bool:
    """Whether it moves the response or its spread, beside the columns before the response."""
    links = Links([z, *others, y])
    drivers = links.find(y.ranks, [x for x in others if x.position < y.position], len(y.rows))
    left = links.residuals(y.ranks, drivers)
    return any(links.find(part, [z], len(y.rows)) for part in (left, np.abs(left)))


def is_free(z: Column, others: Sequence[Column]) -> bool:
    """Whether none of the columns before it predicts it."""
    before = [x for x in others if x.position < z.position]
    return not Links([z, *before]).find(z.ranks, before, len(z.rows))


def _group(
    z: Column, others: Sequence[Column], y: Column, named: bool, known: bool
) -> Verdict | None:
    """A scenario's id is a label if other columns say what the scenario is."""
    kinds = len(z.levels)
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
    if spelt_out or kinds > FEW_LEVELS:
        return Verdict(LABEL)
    if z.factor:
        return Verdict(INPUT)
    acts = not fixed and drives(z, others, y)
    return Verdict(INPUT, notice("named_like_label", name=z.name)) if acts else Verdict(LABEL)


def _is_group(x: Column) -> bool:
    return bool(labels.GROUP.fullmatch(labels.name_key(x.name))) or labels.is_id(x.name)
