"""The few lines that tell a colleague what each exported file is."""

import textwrap
from collections.abc import Collection

from pyjointr._version import __version__
from pyjointr.fitting.fit import Fit
from pyjointr.handover.shares import Shares
from pyjointr.sensitivity.findings import QUANTILES

_FILES = {
    "predict.R": "predict_joint(new) gives the mean and the variance at new inputs.",
    "fit.R": "The model, and its fit again from runs.csv.",
    "indices.R": "Recomputes the indices from the model and laws.csv.",
    "mean.rds": "The fitted mean mu, for predict(), summary() and plot().",
    "dispersion.rds": "The fitted dispersion phi. The variance is phi times the variance function.",
    "runs.csv": "The runs. Text that a spreadsheet would run has an apostrophe before it.",
    "runs.rds": "The same, as a data frame.",
    "working.csv": "Each run's last weight in the mean, and its response and weight in phi.",
    "laws.csv": f"Each input's values and probabilities: {QUANTILES:,} quantiles, if continuous.",
    "indices.csv": "The indices as pyjointr reported them.",
    "helpers.R": "The joint fit and the reading of files.",
    "process.R": "The Gaussian process. Source it to predict, summarise or plot one.",
    "sampling.R": "The pick-freeze estimator.",
}
_PLUG_IN = (
    "The column plug_in holds the indices of the fitted functions themselves, for the inputs one "
    "by one. That is what indices.R recomputes. A reported estimate differs from it where it "
    "was anchored to the runs, came from a full grid, or is for grouped inputs."
)
_JOINT = (
    "The indices are Shapley effects under the inputs' joint law. No script here recomputes them: "
    "drawing each input on its own would give the indices of another problem."
)


def readme(model: Fit, shares: Shares | None, files: Collection[str]) -> str:
    mean = model.mean
    lines = [
        f"A joint model of {model.response}, fitted to {model.n:,} runs by pyjointr {__version__}.",
        'It needs only R and mgcv. Run a script by Rscript, or by source("fit.R", chdir = TRUE).',
        "",
        f"  mean:       {mean.formula}  ({mean.family.title}, {mean.link} link)",
        f"  dispersion: {model.dispersion.formula}  ({model.dispersion.link} link)",
        "",
        *(f"  {name:15}{text}" for name, text in _FILES.items() if name in files),
    ]
    if shares:
        lines += ["", "The inputs' laws"]
        lines += [f"  {name}: {text}" for name, text in shares.descriptions.items()]
        lines += ["", textwrap.fill(_PLUG_IN if shares.laws else _JOINT, 100)]
    if notices := shares.notices if shares else model.notices:
        lines += ["", "Notices"]
        lines += [
            textwrap.fill(x, 100, initial_indent="  - ", subsequent_indent="    ") for x in notices
        ]
    return "\n".join(lines) + "\n"
