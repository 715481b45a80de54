"""How narrow a study's intervals are, and how many runs would narrow them."""

import math

from pyjointr.sensitivity.indices import Indices, Row

_SHARES = ("first", "second", "total_mean", "shapley", "noise_total", "unexplained")
"""No runs narrow a bound, and the noise's drivers may be shares of a variation that is nil."""


def half_width(row: Row) -> float:
    reach = (row.ci_high - row.ci_low) / 2
    return reach if reach >= 0 else 0.5


def widest(indices: Indices) -> Row:
    return max((row for row in indices.rows if row.kind in _SHARES), key=half_width)


def runs_for(indices: Indices, runs: int, precision: float) -> int:
    """In all, to two digits. An interval shrinks with the root of the number of runs."""
    needed = max(runs * (half_width(widest(indices)) / max(precision, 1e-6)) ** 2, 1)
    unit = 10 ** max(int(math.log10(needed)) - 1, 0)
    return int(math.ceil(needed / unit) * unit)


def wide_for_misfit(noise: Row) -> bool:
    """Whether the noise's interval owes more to possible misfit than to the sampling error."""
    return bool(noise.misfit > max(noise.ci_high - noise.estimate, 0.005))
