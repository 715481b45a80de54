"""Which inputs are dependent in the runs, judged by the independent draws behind the rows."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from scipy import stats

from pyjointr.common.columns import Array, Table
from pyjointr.laws.sample import atoms
from pyjointr.sensitivity.contrasts import (
    indicators,
    overlaps,
    polynomials,
    some_rows,
)
from pyjointr.sensitivity.effective_size import effective_size
from pyjointr.tables.runs import Runs
from pyjointr.tables.strata import MOST_LEVELS, Stratum, combined, numbered, strata


class Evidence(NamedTuple):
    """What it takes to call a pair dependent."""

    level: float
    """Of each test, over all the pairs together."""
    least: float
    """A weaker correlation is passed over, however clear it is."""
    constraints: bool = True
    """Whether to look for orders too, and at each pair given the rest, for the parts of a whole."""
    enough: float = np.inf
    """So strong a correlation counts even in a sample that is too small for the test."""
    clusters: bool = True
    """Whether rows that a design made from one another count as one draw."""


NOTICEABLE = Evidence(0.01, 0.15, constraints=False)
CLEAR = Evidence(0.001, 0.15)
STRONG = Evidence(0.01, 0.4, constraints=False)
"""Either changes the analysis unasked. Missing a strong dependence costs most, so less will do."""
FAINT = Evidence(0.05, 0, enough=0.25, clusters=False)
"""Enough to put two inputs in one block, where a link too many costs little."""
_CHEQUERED = 0.45
"""Sobol points lie in chequers in a few of their pairs, with a rank correlation up to this."""
_FEWEST_PAIRS = 28
"""Those of eight inputs. Fewer inputs have no chequers, and may look even by chance."""
_MOST_ROWS = 20_000
"""So many rows show an association of that size beyond doubt."""
_HEAVY = 2 / MOST_LEVELS
"""A lighter atom hides little dependence, and no point of a pick-freeze design is so heavy."""


def design_rows(runs: Runs) -> Array:
    """Each site once where sites cannot recur by chance; otherwise every run."""
    return runs.sites.first if runs.grid_share < 0.01 else np.arange(len(runs))


def dependent_pairs(
    runs: Runs, names: Sequence[str], evidence: Evidence = NOTICEABLE
) -> list[tuple[str, str]]:
    """Pairs whose association, monotone or not, is both clear and large enough to matter."""
    if evidence.least and set(names) <= set(runs.inputs):
        runs = runs.design
    table = runs.table.take(design_rows(runs))
    names = [name for name in names if np.ptp(table.columns[name]) > 0]
    if len(names) < 2:
        return []
    sample = table.take(some_rows(len(table), _MOST_ROWS))
    # A line and a parabola in the ranks show a trend, a U or a fan.
    blocks = [
        indicators(x) if name in table.factors else polynomials(x, 2, ranks=True)
        for name in names
        for x in [sample.columns[name]]
    ]
    lines = [
        x if name in table.factors else x[:, :1] for name, x in zip(names, blocks, strict=True)
    ]
    widths = np.array([[x.shape[1] for x in each] for each in (lines, blocks)])
    squares, df = np.array([overlaps(lines), overlaps(blocks)]), widths[:, None] * widths[..., None]
    if evidence.constraints and len(names) > 2 and 4 * widths[0].sum() < len(sample):
        squares, df = np.r_[squares, [_partial_overlaps(lines)]], np.r_[df, df[:1]]
    level = evidence.level / math.comb(len(names), 2)

    def is_clear(square: Array, df: Array, barred: Array, draws: float) -> Array:
        large = square - df / draws > evidence.least**2
        clear = np.any(large & (stats.chi2.sf(draws * square, df) < level), axis=0)
        # Where size does not matter, nor does the number of pairs: few of them are ever in order.
        unlikely = (1 - barred) ** draws < (level if evidence.least else evidence.level)
        ordered = unlikely & (barred > evidence.least / 2)
        return clear | ordered | (square[0] / df[0] > evidence.enough**2)

    # There are no more draws than rows, so most pairs are cleared without counting them.
    barred = _barred(sample, names) if evidence.constraints else np.zeros(df.shape[1:])
    suspects = np.argwhere(np.triu(is_clear(squares, df, barred, len(sample)), 1))
    if not len(suspects):
        return []
    codes, layers = {name: numbered(table.columns[name]) for name in names}, strata(table, names)
    even = is_evened_out(squares[0], np.array([code.max() + 1 for code in codes.values()]))
    sites, found = combined(codes.values()), []
    most = effective_size(runs.table, names) if evidence.clusters else np.inf
    for i, j in suspects:
        if even and squares[::2, i, j].max() < _CHEQUERED**2 and not barred[i, j]:
            continue
        draws = min(_draws(names[i], names[j], codes, layers, sites), len(sample), most)
        if is_clear(squares[:, i, j], df[:, i, j], barred[i, j], draws):
            found.append((names[i], names[j]))
    return found


def _barred(table: Table, names: Sequence[str]) -> Array:
    """For two inputs that are always in one order, how often independent ones would not be."""
    x, shares = table.matrix(names), np.zeros((len(names), len(names)))
    numeric = np.array([name not in table.factors for name in names])
    least = x.min(axis=0)
    for i in np.flatnonzero(numeric):
        above = np.all(x[:20] >= x[:20, [i]], axis=0)  # a few rows rule most pairs out
        overlap = np.flatnonzero(numeric & above & (least < x[:, i].max()))
        for j in overlap[np.all(x[:, overlap] >= x[:, [i]], axis=0) & (overlap != i)]:
            side: Literal["left", "right"] = "right" if np.all(x[:, j] > x[:, i]) else "left"
            below = np.searchsorted(np.sort(x[:, j]), x[:, i], side)
            shares[i, j] = shares[j, i] = below.mean() / len(x)
    return shares


def _partial_overlaps(lines: list[Array]) -> Array:
    """As `overlaps`, given all other columns, and less the chance that fitting those adds."""
    x = np.hstack(lines)
    inverse = np.linalg.inv(x.T @ x / len(x) + 1e-9 * np.eye(x.shape[1]))
    squares = inverse**2 / np.outer(np.diag(inverse), np.diag(inverse))
    owner = np.repeat(np.eye(len(lines)), [line.shape[1] for line in lines], axis=1)
    return owner @ squares @ owner.T * (1 - x.shape[1] / len(x))


def is_evened_out(squares: Array, levels: Array) -> bool:
    """Whether most pairs of many sampled inputs are far less correlated than chance leaves them.

    That marks a low-discrepancy sequence. `squares` are the squared rank correlations.
    """
    drawn_together = np.equal.outer(levels, levels) & (levels > MOST_LEVELS / 2)
    scaled = (levels * squares)[np.triu(drawn_together, 1)]
    return len(scaled) >= _FEWEST_PAIRS and bool(np.median(scaled) < stats.chi2.median(1) / 2.5)


def _draws(a: str, b: str, codes: dict[str, Array], layers: list[Stratum], sites: Array) -> float:
    """How many independent draws of a pair the rows hold: the least that any repetition leaves."""
    pair = combined([codes[a], codes[b]])
    units = [layer.index for layer in layers if {a, b} & set(layer.inputs)]
    if max(codes[a].max(), codes[b].max()) >= MOST_LEVELS:
        units.append(pair)  # such values do not recur together by chance
    centre = np.argmax(pair == np.bincount(pair).argmax())
    # A star's centre is planned, and no row leaves it in both inputs.
    if np.any((codes[a] != codes[a][centre]) & (codes[b] != codes[b][centre])):
        units = [_with_atoms_split(unit, codes) for unit in units]
    # Kish's effective size allows for units with unequal numbers of rows.
    sizes = [len(pair) ** 2 / np.sum(np.bincount(unit) ** 2.0) for unit in units]
    # Levels do recur by chance, but a factor common to all their counts comes from the design.
    counts, replicates = np.bincount(pair), np.bincount(sites).min()
    crossings = np.bincount(pair[np.unique(sites, return_index=True)[1]]).min()
    copies = max(min(np.gcd.reduce(counts), crossings * replicates), replicates)
    return float(min([len(pair) / copies, *sizes]))


def _with_atoms_split(unit: Array, codes: dict[str, Array]) -> Array:
    """The units, with the draws that fell on one atom told apart by their other inputs.

    An input that is crossed with the ordinary units, as levers and time steps are, tells nothing.
    """
    counts = np.bincount(unit)
    heavy = (atoms(counts) & (counts > _HEAVY * len(unit)))[unit]
    if not heavy.any():
        return unit

    def is_crossed(code: Array) -> bool:
        both = numbered(unit[~heavy]), numbered(code[~heavy])
        return bool(combined(both).max() + 1 > 1.5 * (np.max(both) + 1))

    return combined([unit, *(code * heavy for code in codes.values() if not is_crossed(code))])
