"""Carry the key times' index tables to the times between them.

The quick fits show how a share moves from time to time. The key times nearby show how far a full
analysis differs from a quick one, and how much wider its interval is than normal theory gives.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from pyjointr.analysis.series.index_table import FIGURES, IndexTable, Label
from pyjointr.common.columns import Array
from pyjointr.sensitivity.indices import Indices, budget_kind
from pyjointr.sensitivity.rows import MAY_BE_MISFIT
from pyjointr.sensitivity.support import UNIDENTIFIED, WIDENED

CARRIED = "carried"
NOISE, MISFIT, REST = ("noise_total", "noise"), ("unexplained", "metamodel"), ("rest", "")
"""The rest is what the budget's rows leave to the interactions of three or more."""
_BOUNDED = ("total", "noise_first", "noise_interaction")
_OF_MEAN = ("first", "second", "total_mean", "shapley")
_SMALL = 0.01
"""A correction fades with the share that it corrects, once that is about this small."""
_COUNTS = 0.1
"""The least weight at which a key time has a say in a row's method."""
_SPURIOUS = 4
"""An idle input's smooth takes up about so many runs' worth of the residual variance."""


@dataclass(frozen=True, eq=False)
class QuickShares:
    """What the quick fits give, at each time."""

    shares: Mapping[Label, Array]
    runs: int
    noise_df: int
    """The degrees of freedom that measure the noise."""
    uneven: Array
    """How much larger the noise is where the mean is extreme; 1 if it is the same everywhere."""
    kurtosis: Array
    """Of the residuals."""

    def standard_error(self, label: Label) -> Array:
        """By the delta method, for a share of Var Y_m + E Y_d under known laws."""
        share = np.clip(self.shares[label], 0, 1)
        left = np.clip(self.shares[NOISE] + self.shares[MISFIT], 0, 1)
        of_mean = 4 * self.uneven * left / self.runs
        of_noise = (self.kurtosis - 1) * left**2 / self.noise_df
        if label in (NOISE, MISFIT):
            return np.sqrt(of_noise * (1 - share) ** 2 + of_mean * share**2 * (1 - left))
        others = of_mean * np.maximum(1 - left - share, 0) + of_noise
        floor = _SPURIOUS * left / self.runs
        return np.sqrt(of_mean * share * (1 - share) ** 2 + others * share**2 + floor**2)


def carry(
    keyed: Sequence[Indices], keys: list[int], weights: Array, pattern: Array, quick: QuickShares
) -> IndexTable:
    """`weights` are each time's on the keys, and `pattern` the key whose noise it resembles."""
    known = IndexTable.of(keyed)
    table = IndexTable.blank(known.labels, weights.shape[1])
    estimates, doubts = _estimates(known, keys, weights, quick)
    z = special.ndtri((1 + keyed[0].level) / 2)
    for label, estimate in estimates.items():
        errors = z * quick.standard_error(label)
        _fill_share(table, known, label, weights, estimate, errors, errors[keys], z * doubts[label])
    for label in known.labels:
        if label[0] in _BOUNDED:
            _fill_bounded(table, known, label, weights)
        elif label not in estimates:
            _fill_driver(table, known, label, weights, pattern)
    table.figures[:, :, keys], table.methods[:, keys] = known.figures, known.methods
    return table


def widen(table: IndexTable, times: Array) -> None:
    """At these times, whatever the fit leaves may belong to any input, and none of it be noise."""
    left = sum(np.nan_to_num(table[x]["ci_high"]) for x in (NOISE, MISFIT) if x in table.labels)
    for label in table.labels:
        row, method = table[label], table.method(label)
        up = times * (1 if label[0].startswith("dispersion") else left)
        down = up * (label[0] not in _OF_MEAN)
        for low, high in ("ci_low", "ci_high"), ("bound_ci_low", "bound_ci_high"):
            row[low][:] = np.maximum(row[low] - down, np.minimum(row[low], 0))
            row[high][:] = np.minimum(row[high] + up * (label != NOISE), np.maximum(row[high], 1))
        method[times & ~np.isin(method, ("undefined", "bounds", UNIDENTIFIED))] = WIDENED


def _estimates(
    known: IndexTable, keys: list[int], weights: Array, quick: QuickShares
) -> tuple[dict[Label, Array], dict[Label, Array]]:
    """The corrected shares, and the spread among the corrections that the keys suggest."""
    full = {label: known[label]["estimate"] for label in known.labels if label in quick.shares}
    rough = {label: quick.shares[label] for label in full}
    plain = budget_kind({kind for kind, _ in full}) == "first"
    lines = ("first", "second") if plain else ("shapley",)
    budget = [label for label in full if label[0] in lines or label in (NOISE, MISFIT)]
    if MISFIT not in full:
        rough[NOISE] = rough[NOISE] + quick.shares[MISFIT]
    for shares in full, rough:
        shares[REST] = 1 - np.sum([shares[label] for label in budget], axis=0)
    found, doubts = {}, {}
    for label, share in rough.items():
        fading = np.minimum((np.abs(share) + _SMALL) / (np.abs(share[keys, None]) + _SMALL), 1)
        suggested = share + fading * (full[label] - share[keys])[:, None]
        found[label] = np.maximum(np.sum(weights * suggested, axis=0), min(full[label].min(), 0))
        doubts[label] = np.sqrt(np.sum(weights * (suggested - found[label]) ** 2, axis=0))
    whole = found.pop(REST) + sum(found[label] for label in budget)
    found = {label: np.minimum(share / whole, 1) for label, share in found.items()}
    if plain:
        _make_consistent(found)
    return found, doubts


def _make_consistent(shares: dict[Label, Array]) -> None:
    """For independent inputs: no total under its first, and Shapley effects that add up."""
    effects = [label for label in shares if label[0] == "shapley"]
    room = 1 - shares[NOISE] - shares.get(MISFIT, 0)
    factor = room / np.maximum(np.sum([shares[label] for label in effects], axis=0), 1e-300)
    for kind, term in shares:
        if kind == "total_mean":
            shares[kind, term] = np.maximum(shares[kind, term], shares["first", term])
        elif kind == "shapley":
            shares[kind, term] = np.minimum(shares[kind, term] * factor, 1)


def _fill_share(
    table: IndexTable,
    known: IndexTable,
    label: Label,
    weights: Array,
    estimate: Array,
    errors: Array,
    errors_at_keys: Array,
    doubt: Array,
) -> None:
    row, keyed, methods = table[label], known[label], known.method(label)
    row["estimate"][:], row["misfit"][:] = estimate, _blend(keyed["misfit"], weights)
    for end, sign in ("ci_low", -1), ("ci_high", 1):
        excess = np.maximum((keyed[end] - keyed["estimate"]) ** 2 - errors_at_keys**2, 0)
        reach = np.sqrt(errors**2 + _blend(excess, weights) + doubt**2)
        row[end][:] = np.clip(estimate + sign * reach, np.minimum(estimate, 0), 1)
    method, nothing = table.method(label), estimate < 1e-12
    method[:] = np.where(nothing & (label not in (NOISE, MISFIT)), "screened", CARRIED)
    if np.all(methods == "structural"):
        method[nothing], row["ci_high"][nothing] = "structural", 0
    method[_any(methods == WIDENED, weights)] = WIDENED
    unseen = _any(methods == UNIDENTIFIED, weights)
    method[unseen], row["ci_low"][unseen], row["ci_high"][unseen] = UNIDENTIFIED, 0, 1


def _fill_bounded(table: IndexTable, known: IndexTable, label: Label, weights: Array) -> None:
    """Each figure is some part of the noise, on top of the mean's total if it is a `total`."""
    row, keyed, methods = table[label], known[label], known.method(label)
    total = ("total_mean", label[1])
    for figure in set(FIGURES) - {"sd", "misfit"}:
        end = figure.removeprefix("bound_") if "ci_" in figure else "estimate"
        base, keyed_base = (t[total][end] if label[0] == "total" else 0 for t in (table, known))
        part = (keyed[figure] - keyed_base) / np.maximum(known[NOISE][end], 1e-12)
        share = base + table[NOISE][end] * _blend(np.clip(part, 0, 1), weights)
        row[figure][:] = np.minimum(share, 1)
    method = table.method(label)
    method[:] = np.where(_any(methods == "deduced", weights), "deduced", CARRIED)
    own = table[total]["estimate"] if total in table.labels else 0
    unsafe = (method == "deduced") & (table[NOISE]["estimate"] > own + _SMALL / 5)
    for figure in "estimate", "ci_low", "ci_high":
        row[figure][unsafe] = np.nan
    method[np.isnan(row["estimate"])] = "bounds"
    method[_any(methods == WIDENED, weights)] = WIDENED
    unseen = _any(methods == UNIDENTIFIED, weights)
    method[unseen] = UNIDENTIFIED
    for end, value in ("low", 0), ("high", 1):
        row[f"bound_{end}"][unseen] = row[f"bound_ci_{end}"][unseen] = value


def _fill_driver(
    table: IndexTable, known: IndexTable, label: Label, weights: Array, pattern: Array
) -> None:
    """The row of the key whose noise fits best, with room for those of the keys nearby."""
    row, keyed, methods = table[label], known[label], known.method(label)
    heard = (weights >= _COUNTS) | (np.arange(len(weights))[:, None] == pattern)
    row["estimate"][:] = keyed["estimate"][pattern]
    for end, widest, unknown in ("ci_low", np.min, 0), ("ci_high", np.max, 1):
        ends = np.nan_to_num(keyed[end], nan=unknown)[:, None]
        row[end][:] = widest(np.where(heard, ends, 1 - unknown), axis=0) + 0 * row["estimate"]
    kept = ("undefined", "screened", "structural", MAY_BE_MISFIT, UNIDENTIFIED, WIDENED)
    table.method(label)[:] = np.where(np.isin(methods, kept), methods, CARRIED)[pattern]


def _any(flags: Array, weights: Array) -> Array:
    return flags @ weights >= _COUNTS


def _blend(values: Array, weights: Array) -> Array:
    """The keys' weighted mean. It is missing where keys that count lack the value."""
    missing = np.isnan(values)
    mean = np.nan_to_num(values) @ weights / np.maximum(~missing @ weights, 1e-300)
    return np.where(_any(missing, weights), np.nan, mean)
