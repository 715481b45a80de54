"""The paper's Ishigami study, done again with its formulas and its methods."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from pyjointr.api.fitting import fit, fit_gp
from pyjointr.api.indices import sobol
from pyjointr.api.model import JointModel
from pyjointr.campaigns.simulators import ISHIGAMI
from pyjointr.execution.progress import track
from pyjointr.execution.workload import Workers
from pyjointr.paper import published as paper
from pyjointr.report.terminal import aligned, number
from pyjointr.sensitivity.indices import Row

_POLYNOMIAL = "Y ~ X1 + I(X2^2) + I(X1^3) + I(X2^4)"
_SPLINES = "Y ~ X1 + s(X1) + s(X2)"
_TEST_RUNS = 10_000
_KEY = ["table", "model", "quantity"]


@dataclass(frozen=True)
class Settings:
    runs: int = 1000
    seed: int = 0
    method: str = "monte_carlo"
    points: int = 10_000
    repetitions: int | None = None
    """The default is the paper's 100, but 10 for a Gaussian process, which is slow to evaluate."""


def fit_models(runs: pd.DataFrame) -> dict[str, JointModel]:
    """The paper found no term for the GLM's dispersion, so its two GLMs are one."""
    glm = fit(runs, _POLYNOMIAL, method="classic")
    process = partial(
        fit_gp, runs, "Y", inputs=ISHIGAMI.laws, kernel="powexp", residuals="in_sample"
    )
    return {
        "Simple GLM": glm,
        "Joint GLM": glm,
        "Simple GAM": fit(runs, _SPLINES, method="classic"),
        "Joint GAM": fit(runs, _SPLINES, dispersion="~ s(X1)", method="classic"),
        "Simple GP": process(dispersion="~ 1"),
        "Joint GP": process(),
    }


def recompute(settings: Settings) -> tuple[dict[str, JointModel], pd.DataFrame]:
    """The models, and a row for each published figure, from one learning sample."""
    models = fit_models(ISHIGAMI.sample(settings.runs, 2 * settings.seed))
    test = ISHIGAMI.sample(_TEST_RUNS, 2 * settings.seed + 1)
    show = settings.method == "monte_carlo"
    found = {
        name: _measure(model, name.startswith("Simple"), test, settings)
        for name, model in track(models.items(), len(models), "Models", show)
    }
    rows = [
        (title, name, quantity, paper.EXACT.get(quantity, np.nan), published, *_cells(row))
        for title, by_model in paper.PUBLISHED.items()
        for name, figures in by_model.items()
        for quantity, published in figures.items()
        for row in [found[name][quantity]]
    ]
    columns = [*_KEY, "exact", "published", "recomputed", "bound_low", "bound_high", "sd", "method"]
    return models, pd.DataFrame(rows, columns=columns)


def _measure(
    model: JointModel, simple: bool, test: pd.DataFrame, settings: Settings
) -> dict[str, Row]:
    q2 = model.cross_validate(test).q2
    indices = sobol(
        model,
        ISHIGAMI.laws,
        method=settings.method,
        n=settings.points,
        repetitions=settings.repetitions or (10 if model.mean.kind == "gp" else 100),
        seed=settings.seed,
        simple=simple,
        q2=q2,
        estimator="plug_in",
    )
    facts = {
        **model.mean.coefficients,
        paper.DEVIANCE: model.mean.explained_deviance,
        paper.Q2: q2,
        paper.NUGGET: model.mean.nugget_share,
        paper.LOG_NOISE: model.dispersion.coefficients.iloc[0],
    }
    rows = {(row.kind, row.term): row for row in indices._record.rows}
    return {name: Row("", "", value) for name, value in facts.items()} | {
        name: rows[key] for name, key in paper.INDICES.items() if key in rows
    }


def _cells(row: Row) -> tuple[float, float, float, float, str]:
    if not np.isnan(row.deduced):
        row = row._replace(estimate=row.deduced, method="deduced")
    return row.estimate, row.bound_low, row.bound_high, row.sd, row.method


def with_spread(results: pd.DataFrame, settings: Settings, samples: int, jobs: int) -> pd.DataFrame:
    """Adds each estimate's mean and standard deviation over further learning samples.

    That is the sampling error by which a published figure may differ. The paper's own `sd` is only
    that of its Monte Carlo integration, which quadrature leaves out here.
    """
    tasks = [replace(settings, seed=settings.seed + i + 1, method="auto") for i in range(samples)]
    values = pd.concat(Workers(jobs).map(_estimates, tasks, "Learning samples"), axis="columns")
    return results.assign(samples_mean=values.mean(axis=1), samples_sd=values.std(axis=1))


def _estimates(settings: Settings) -> pd.Series:
    return recompute(settings)[1]["recomputed"]


def describe(results: pd.DataFrame) -> str:
    """The three tables as text."""
    spread = ["other samples"] if "samples_mean" in results else []
    header = ["", "", "exact", "published", "recomputed", "MC sd", *spread]
    return "\n\n".join(
        aligned(str(title), header, list(_lines(rows)))
        for title, rows in results.groupby("table", sort=False)
    )


def _lines(rows: pd.DataFrame) -> Iterator[list[str]]:
    for first, row in zip(~rows["model"].duplicated(), rows.to_dict("records"), strict=True):
        cells = [row["model"] if first else "", row["quantity"], _figure(row["exact"])]
        cells += [row["published"], _recomputed(row), _figure(row["sd"])]
        if "samples_mean" in row:
            estimated = np.isfinite(row["recomputed"] + row["samples_sd"])
            spread = f"{row['samples_mean']:.3f} ± {row['samples_sd']:.3f}"
            cells.append(spread if estimated else "")
        yield cells


def _recomputed(row: Mapping[str, float]) -> str:
    if np.isfinite(row["recomputed"]):
        return number(row["recomputed"])
    return f"[{number(row['bound_low'])}, {number(row['bound_high'])}]"


def _figure(value: float) -> str:
    return number(value) if np.isfinite(value) else ""
