"""The noise's own index, from designs that run the same seeds at many sites."""

import numpy as np
from scipy import stats

from pyjointr.fitting.fit import Fit
from pyjointr.notices import Notice, notice
from pyjointr.sensitivity.indices import Row
from pyjointr.tables.runs import within_sites


def noise_alone(model: Fit, row: Row, level: float) -> tuple[Row, Notice]:
    """The `noise_first` row with an estimate of Var E[Y | seed] / Var Y, and a notice.

    It is a one-way analysis of variance of the residuals by seed.
    """
    runs, seeds = model.runs, model.runs.seeds
    assert seeds
    counts, used = runs.sites.counts[runs.sites.index], seeds.counts > 1
    if counts.min() > 1:
        residuals = within_sites(runs) * np.sqrt(counts / (counts - 1))
    else:
        residuals = (runs.y - model.last.mean.fitted) * np.sqrt(len(seeds) / (len(seeds) - 1))
    means = seeds.sum(residuals) / seeds.counts
    within = seeds.sum((residuals - means[seeds.index]) ** 2)[used]
    chance = np.mean(within / (seeds.counts * (seeds.counts - 1))[used])
    squares, count = means[used] ** 2, int(used.sum())
    between = squares.mean()
    # Satterthwaite's degrees of freedom, which are fewer if the seeds' effects have heavy tails.
    df = max(min(count - 1, 2 * count * between**2 / (squares.var(ddof=1) + 1e-300)), 1)
    ends = between * df / stats.chi2.ppf([(1 + level) / 2, (1 - level) / 2], df)
    # As parts of the most that the runs' own noise allows, which carries over to other laws.
    sd = np.sqrt(model.last.dispersion.fitted * model.mean.family.v(model.last.mean.fitted))
    most = np.mean(residuals**2) * sd.mean() ** 2 / np.mean(sd**2) + 1e-300
    share = min((between - chance) / most, 1) * row.bound_high
    ends = np.maximum(ends - chance, 0) / most * row.bound_high
    low, high = ends / (1 - share + ends)
    row = row._replace(estimate=share, ci_low=min(low, share), ci_high=max(high, share))
    return row._replace(method="seeds"), notice("seeds_recur", count=count, few=count < 10)
