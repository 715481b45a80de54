"""Upper limits for what automatic building left out: it is small, not certainly zero."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy import special, stats

from pyjointr.fitting.fit import Fit, Omission
from pyjointr.laws.joint import Joint
from pyjointr.sensitivity.indices import Row
from pyjointr.sensitivity.integration.integrands import Terms, pairs


def under_law(model: Fit, joint: Joint | None) -> list[Omission]:
    """The omissions, with the units that they have under the joint law.

    A product of two dependent inputs varies far more than one of independent inputs, so the same
    evidence leaves room for far less of it.
    """
    sums = model.runs.sites.sum(model.runs.y - model.last.mean.fitted)
    usual = float(sums @ sums) / model.n**2
    return [
        omission._replace(unit=min(omission.unit, usual))
        if joint and len(omission.inputs) > 1 and joint.joins(omission.inputs)
        else omission
        for omission in model.omitted
    ]


def allow_for(
    rows: Sequence[Row],
    omitted: Sequence[Omission],
    terms: Terms,
    level: float,
    variances: tuple[float, float, float],
    apart: bool,
) -> Iterator[Row]:
    """The rows with their intervals widened. `variances` are Var Y, E Y_d and Var Y_d.

    If replicates measure the misfit `apart`, the noise's interval already allows for it.
    """
    variance, noise, variation = variances
    couples = {f"{a}:{b}": (terms[a], terms[b]) for a, b in pairs(terms)}
    by_role = {
        role: [(set(o.inputs), o) for o in omitted if o.role == role]
        for role in ("mean", "dispersion")
    }

    def limit(role: str, wanted: Callable[[set[str]], object]) -> float:
        return _upper_limit([omission for names, omission in by_role[role] if wanted(names)], level)

    def extra(row: Row) -> float:
        if row.kind == "second":
            a, b = couples[row.term]
            return limit("mean", lambda names: names & a and names & b) / variance
        if row.kind in ("higher", "noise_total", "noise_first", "unexplained"):
            return 0.0
        own = terms[row.term]
        if row.kind == "first":
            return limit("mean", own.issuperset) / variance
        in_noise = limit("dispersion", own.intersection)
        if row.kind.startswith("dispersion"):
            return in_noise and in_noise / (in_noise + variation)
        # To first order, Var sqrt(Y_d) = Var Y_d / (4 E Y_d).
        through_noise = min(in_noise / (4 * noise), noise) * (
            row.kind not in ("total_mean", "shapley")
        )
        through_mean = limit("mean", own.intersection) * (row.kind != "noise_interaction")
        return (through_noise + through_mean) / variance

    # What the mean leaves out passes for noise. Pairs are too many for their sum to set a limit.
    missed = limit("mean", lambda names: len(names) == 1) / variance
    for row in rows:
        more = 0 if np.isnan(row.estimate) else extra(row)
        if row.kind == "noise_total" and missed and not apart:
            low = row.estimate - np.hypot(row.estimate - row.ci_low, missed)
            row = row._replace(ci_low=min(max(low, 0), row.ci_low))
        elif more:
            high = row.estimate + np.hypot(row.ci_high - row.estimate, more)
            method = "screened" if row.method == "structural" else row.method
            row = row._replace(ci_high=max(min(high, 1), row.ci_high), method=method)
        elif row.kind.startswith("dispersion") and row.estimate > 0:
            others = limit("dispersion", bool)
            row = row._replace(ci_low=row.ci_low * variation / (variation + others))
        yield row


def _upper_limit(tests: Sequence[Omission], level: float) -> float:
    """Inverts the noncentral chi-squared law. A statistic below its median is no better news."""
    if not tests:
        return 0.0
    df = sum(test.df for test in tests)
    unit = sum(test.unit * test.df for test in tests) / df
    statistic = sum(test.statistic * test.unit for test in tests) / (unit or 1)
    statistic = max(statistic, stats.chi2.median(df))
    return float(unit * special.chndtrinc(statistic, df, (1 - level) / 2))
