"""Unbounded input laws: what to do where a fitted function is extrapolated without limit."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pyjointr.common.columns import Table
from pyjointr.errors import DataError
from pyjointr.laws.marginals import Continuous, Law
from pyjointr.notices import Notice, notice
from pyjointr.sensitivity.integration.integrands import Integrand

_ANCHORS = 3
_VERSIONS = slice(101)


def fenced(
    integrand: Integrand, laws: Mapping[str, Law], runs: Table, what: str
) -> tuple[dict[str, Law], list[Notice]]:
    """The laws over which to integrate an integrand, and notices.

    A spline continues as a straight line, and the exponential of a line has no finite mean under
    a heavy tail. Where a link lets the far tail swamp everything that the runs have seen, the
    input is held at a fence just beyond them. Under an identity link nothing is altered, and an
    infinite variance is an error.
    """
    held, notices = dict(laws), []
    rng = np.random.default_rng(0)
    anchors = {
        name: laws[name].quantile(rng.uniform(0.1, 0.9, _ANCHORS))
        for name in sorted(integrand.variables)
    }
    for name in sorted(integrand.variables):
        law, seen = laws[name], runs.columns[name]
        # Over a bounded law, only a formula's own pole can make the variance infinite.
        may_have_pole = integrand.form == "sum" and not integrand.has_kernel
        if not isinstance(law, Continuous) or (
            np.isfinite(law.support).all() and not may_have_pole
        ):
            continue
        nodes, weights = (part[::2] for part in law.measure())
        columns = {other: np.tile(x, len(nodes)) for other, x in anchors.items()}
        values = integrand.versions(slice(1) if integrand.form == "sum" else _VERSIONS)(
            {**columns, name: np.repeat(nodes, _ANCHORS)}
        )
        values = values.reshape(len(nodes), _ANCHORS, -1)
        middle = np.searchsorted(np.cumsum(weights), weights.sum() / 2)
        with np.errstate(all="ignore"):
            centred = values - values[middle] if integrand.form == "sum" else values
            mass = weights[:, None] * np.mean(centred**2, axis=1)

        margin = np.ptp(seen) / 4
        low = -np.inf if np.isfinite(law.support[0]) else min(seen.min() - margin, nodes[middle])
        high = np.inf if np.isfinite(law.support[1]) else max(seen.max() + margin, nodes[middle])
        total, near = mass.sum(axis=0), mass[(nodes >= low) & (nodes <= high)].sum(axis=0)
        if (
            integrand.form != "sum"
            and np.mean(~(total <= 3 * near)) + ~(total[0] <= 3 * near[0]) > 0.02
        ):
            held[name] = replace(law, low=low, high=high)
            percentage = 100 * law.share_outside(low, high)
            low, high = max(low, law.support[0]), min(high, law.support[1])
            notices.append(
                notice(
                    "tail_fenced", what=what, name=name, low=low, high=high, percentage=percentage
                )
            )
        elif integrand.form == "sum" and total[0] > 0 and np.isfinite(mass[middle, 0]):
            if np.isinf(total[0]) or mass[:16, 0].sum() + mass[-16:, 0].sum() > 0.01 * total[0]:
                raise DataError(
                    f"Towards the ends of the law of '{name}', the fitted {what} has no finite "
                    "variance, and so no Sobol indices. Truncate the law, or use the observed "
                    "values."
                )
            inside = mass[(nodes >= seen.min()) & (nodes <= seen.max()), 0].sum()
            if inside < 0.8 * total[0] and law.share_outside(seen.min(), seen.max()) < 0.25:
                notices.append(notice("effect_in_tail", name=name, share=1 - inside / total[0]))
    return held, notices
