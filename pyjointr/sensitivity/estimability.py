"""Which inputs' effects a design cannot tell apart, whatever the output and the model.

A sum of low-order terms that vanishes at every site can be added to any model without changing
its fit. With more terms than sites there always is one, and an ordinary design then relies on few
terms being active. So a gap is only named where the design's own pattern makes it.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from pyjointr.common.columns import Array, Table
from pyjointr.laws.joint import linked
from pyjointr.notices import notice
from pyjointr.sensitivity.contrasts import indicators, orthonormal, overlaps, polynomials, some_rows
from pyjointr.sensitivity.dependence import is_evened_out
from pyjointr.sensitivity.effective_size import effective_size
from pyjointr.tables.strata import FEWEST_UNITS, combined, numbered, strata

_UNSEEN = 0.005
"""A sum of terms is unseen if the sites show under this share of its variance. For two normal
inputs that takes a correlation of 0.93."""
_BASES = [(1, False, _UNSEEN), (2, True, _UNSEEN), (3, False, 1e-6), (3, True, _UNSEEN)]
"""Lines (1), parabolas too (2) and products too (3); in the ranks or not; and the unseen share.
The square of a skewed input is little but its largest value, so only an exact tie counts there."""
_CHANCE = 1e-4
"""A pattern that independent draws show more often than this is not the design's."""
_ENOUGH_SETTINGS = 20
"""From here on terms are tested against the spread between settings, as in any small sample."""
_STRAY_SITES = 0.1
"""So small a share of other sites does not mend a design that moves one input at a time."""
_CURVE = 8
"""The degree of a polynomial that follows a step or a wave closely enough."""
_FEW_LEVELS = 5
"""Fractions and Latin squares have no more."""
_MOST_DRAWS = 20_000
"""Where every site is a draw of its own, a sample of them shows the same pattern."""
_MOST_SITES, _MOST_COLUMNS, _MOST_PAIRED = 3000, 1500, 25
"""Sites, aliased columns, and inputs with products: these keep the check to a second or two."""


class Gap(NamedTuple):
    inputs: tuple[str, ...]
    reason: str
    """Why the runs cannot show these inputs' effects, and what would."""
    tied: bool = False
    """Whether the inputs move together, as under a joint law, and not by a design's pattern."""


def gaps(table: Table, names: Sequence[str]) -> list[Gap]:
    """The gaps in a design. Each input is named under the plainest reason that applies."""
    names = [name for name in names if np.ptp(table.columns[name]) > 0]
    if len(names) < 2:
        return []
    index = combined(numbered(table.columns[name]) for name in names)
    sites = table.take(np.unique(index, return_index=True)[1])
    if len(sites) > _MOST_DRAWS and any(_levels(sites, name) == len(sites) for name in names):
        table = sites = sites.take(some_rows(len(sites), _MOST_DRAWS))
    if len(sites) == math.prod(_levels(sites, name) for name in names):
        return []
    blocks = {
        tuple(name for name in names if name in layer.inputs): table.take(layer.first)
        for layer in strata(table, names)
    }
    repeated, found, named = set(blocks), [], set[str]()
    blocks[tuple(names)] = sites
    for inputs, part in blocks.items():
        inner = {key: len(other) for key, other in blocks.items() if set(key) < set(inputs)}
        for gap in itertools.chain(
            _one_at_a_time(part, inputs, len(table) if part is sites else len(part)),
            _aliased(part, inputs),
            _few_settings(part, inputs, inputs in repeated),
            _tied(part, inputs, inner),
        ):
            if not named.issuperset(gap.inputs):
                found.append(gap)
                named.update(gap.inputs)
    return found


def _levels(sites: Table, name: str) -> int:
    return len(np.unique(sites.columns[name]))


def _linked(links: Array) -> list[list[int]]:
    """The sets of two or more inputs that a chain of links joins."""
    return [members.tolist() for members in linked(links) if len(members) > 1]


def _one_at_a_time(sites: Table, names: Sequence[str], rows: int) -> Iterator[Gap]:
    """Inputs that do not leave their commonest values together."""
    codes = [numbered(sites.columns[name]) for name in names]
    moved = np.column_stack([code != np.bincount(code).argmax() for code in codes])
    several = np.mean(moved.sum(axis=1) > 1)
    # A dose that is 0 only where its switch is off keeps no base value while the switch moves.
    based = (~moved).sum(axis=0).min() > 1
    if several < _STRAY_SITES and len(names) > 1 and based:
        yield Gap(tuple(names), notice("one_at_a_time", names=names, some=several > 0))
    shares, apart = moved.mean(axis=0), ~(moved.T @ moved)
    # Two switches that are never both on or both off are one switch.
    apart &= np.add.outer(shares, shares) < 1 - 1e-9
    for members in _linked(apart):
        inside, inputs = apart[np.ix_(members, members)], [names[i] for i in members]
        expected = rows * shares[members] @ inside @ shares[members] / 2
        if expected > np.log(math.comb(len(names), 2) / _CHANCE):
            pairs = [(inputs[i], inputs[j]) for i, j in np.argwhere(np.triu(inside))]
            if len(pairs) == math.comb(len(inputs), 2) > 1:
                yield Gap(tuple(inputs), notice("one_at_a_time", names=inputs, some=False))
            else:
                yield Gap(tuple(inputs), notice("pairs_one_at_a_time", pairs=pairs))


def _contrasts(sites: Table, name: str, degree: int, ranks: bool) -> Array:
    x = sites.columns[name]
    return indicators(x) if name in sites.factors else polynomials(x, degree, ranks=ranks)


def _aliased(sites: Table, names: Sequence[str]) -> Iterator[Gap]:
    """Effects and pairs of few-level inputs that share a contrast exactly, as in a fraction."""
    codes = {name: numbered(sites.columns[name]) for name in names}
    few = [name for name in names if codes[name].max() < min(_FEW_LEVELS, len(sites) / 2)]
    rows = some_rows(len(sites), _MOST_SITES)
    mains = {n: polynomials(sites.columns[n][rows], codes[n].max(), ranks=False) for n in few}
    terms: dict[tuple[str, ...], Array] = {(name,): x for name, x in mains.items() if x.size}
    room = _MOST_COLUMNS
    for a, b in itertools.combinations([key[0] for key in terms], 2):
        counts = np.bincount(combined([codes[a], codes[b]]))
        crossed = len(counts) == (codes[a].max() + 1) * (codes[b].max() + 1) and not np.ptp(counts)
        most = None if crossed else 1
        x = (mains[a][:, :most, None] * mains[b][:, None, :most]).reshape(len(rows), -1)
        if (room := room - x.shape[1]) < 0:
            break
        # A product that is largely its own main effects is no interaction of a fraction.
        if np.abs(np.c_[mains[a][:, 0], mains[b][:, 0]].T @ x).max() < len(rows) / 2:
            terms[a, b] = orthonormal(x)
    terms = {key: x for key, x in terms.items() if x.size}
    if len(terms) < 3:
        return
    keys, aliases = list(terms), []
    for i, j in np.argwhere(np.triu(overlaps(list(terms.values())) > 1 - 1e-9, 1)):
        first, second = terms[keys[i]], terms[keys[j]]
        apart = len(keys[j]) > 1 and not set(keys[i]) & set(keys[j])
        if apart and np.linalg.norm(first.T @ second / len(rows), 2) > 1 - 1e-9:
            aliases.append((keys[i], keys[j]))
    if aliases:
        involved = {name for first, second in aliases for name in (*first, *second)}
        inputs = tuple(name for name in names if name in involved)
        pairs = [(":".join(a), ":".join(b)) for a, b in aliases]
        yield Gap(inputs, notice("aliased_design", names=inputs, aliases=pairs))


def _few_settings(sites: Table, names: Sequence[str], repeated: bool) -> Iterator[Gap]:
    """Inputs that were set in fewer ways than a quadratic in them has coefficients."""
    levels = [_levels(sites, name) for name in names]
    needed = 1 + sum(min(count - 1, 2) for count in levels) + math.comb(len(names), 2)
    chosen = repeated or max(levels) <= min(_FEW_LEVELS, len(sites) / 2)
    # Settings that share no value were not laid out for a quadratic, and must also test it.
    needed = max(needed, FEWEST_UNITS * (max(levels) == len(sites)))
    lines = sum(
        n - 1 if name in sites.factors else 1 for name, n in zip(names, levels, strict=True)
    )
    few = len(sites) < min(needed, _ENOUGH_SETTINGS) or (repeated and len(sites) <= lines)
    if chosen and few and len(names) > 1:
        yield Gap(
            tuple(names),
            notice("few_settings", names=names, sites=len(sites)),
            # Factors that are nested in one another have no other combinations.
            tied=max(levels) == len(sites) and all(name in sites.factors for name in names),
        )


def _tied(sites: Table, names: Sequence[str], inner: dict[tuple[str, ...], int]) -> Iterator[Gap]:
    """Inputs of which one is almost a function of others. `inner` counts the strata's settings."""
    if len(names) < 2:
        return
    sites = sites.take(some_rows(len(sites), _MOST_SITES))
    lines = [_contrasts(sites, name, 1, ranks=True) for name in names]
    levels = np.array([_levels(sites, name) for name in names])
    # Few Sobol points in many inputs come close to a tie in some pairs, so only a full one counts.
    even = is_evened_out(overlaps(lines), levels) or (
        len(names) > 6 and len(sites) < 5 * len(names)
    )
    links = _follows_one(sites, names, lines, levels, 1e-6 if even else _UNSEEN)
    # A stratum was examined on its own settings, which may not afford more than lines.
    layered = {name for key in inner for name in key}
    crowded = {name for key, count in inner.items() if count < 2 * len(key) for name in key}
    for degree, ranks, share in _BASES[: 1 if even else None]:
        # An input that is known to follow another would draw in every partner of its products.
        spare = {names[i] for members in _linked(links) for i in members[1:]} | crowded
        used = [name for name in names if name not in spare]
        curved = [name for name in used if name not in layered and degree > 1]
        terms = _terms(sites, used, curved, ranks, paired=degree > 2)
        groups = list(_vanishing(terms, len(sites), share))
        # With more terms than independent draws, some sum of them always vanishes.
        if groups and degree > 1 and effective_size(sites, names) < len(terms):
            continue
        for group in groups:
            members = [names.index(name) for name in group]
            links[np.ix_(members, members)] = True
    for members in _linked(links):
        inputs = tuple(names[i] for i in members)
        yield Gap(inputs, notice("inputs_move_together", names=inputs), tied=True)


def _follows_one(
    sites: Table, names: Sequence[str], lines: list[Array], levels: Array, share: float
) -> Array:
    """For each two inputs, whether the first is close to a line or a curve in the second."""
    draws = np.where(levels > _FEW_LEVELS, levels, len(sites))
    draws, count = np.maximum.outer(draws, draws), len(names)
    single = np.array([[x.shape[1] == 1] for x in lines])
    links = np.zeros((count, count), dtype=bool)
    for blocks in lines, [_contrasts(sites, name, _CURVE, ranks=True) for name in names]:
        explained = overlaps([*lines, *blocks])[:count, count:]
        width = np.array([x.shape[1] for x in blocks])
        chance = stats.beta.sf(explained - 1e-9, width / 2, (draws - 1 - width) / 2)
        links |= single & (explained > (1 - np.sqrt(share)) ** 2) & (chance < _CHANCE / count**2)
    return links


def _terms(
    sites: Table, names: Sequence[str], curved: Sequence[str], ranks: bool, paired: bool
) -> list[tuple[tuple[str, ...], Array]]:
    """Lines, parabolas and products, each with unit variance if the inputs were independent."""
    mains = {name: _contrasts(sites, name, 1 + (name in curved), ranks) for name in names}
    terms: list[tuple[tuple[str, ...], Array]] = [((name,), x) for name, x in mains.items()]
    moved = {
        name: 1 - np.bincount(numbered(sites.columns[name])).max() / len(sites)
        for name in curved
        if paired and (name not in sites.factors or mains[name].shape[1] == 1)
    }
    for a, b in itertools.combinations(moved, 2) if len(moved) <= _MOST_PAIRED else ():
        # Two rare values may never meet by chance, which would make their product a sum.
        if len(sites) * moved[a] * moved[b] > -np.log(_CHANCE):
            terms.append(((a, b), mains[a][:, :1] * mains[b][:, :1]))
    return terms


def _vanishing(
    terms: list[tuple[tuple[str, ...], Array]], sites: int, share: float
) -> Iterator[set[str]]:
    """The inputs of each sum of terms that is far smaller at the sites than chance makes one."""
    owners = [key for key, x in terms for _ in range(x.shape[1])]
    if not 1 < len(owners) <= min(sites - 6, _MOST_COLUMNS):
        return
    x = np.hstack([x for _, x in terms])
    values, vectors = np.linalg.eigh(np.cov(x.T))
    # The least eigenvalue of independent columns is about this (Marchenko and Pastur).
    unseen = vectors[:, values < share * (1 - np.sqrt(len(owners) / sites)) ** 2]
    # The projection on those sums does not depend on how the solver mixes them.
    for row in np.abs(unseen @ unseen.T):
        if row.max() > 0.02:
            yield {name for i in np.flatnonzero(row > 0.15 * row.max()) for name in owners[i]}
