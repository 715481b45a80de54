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
    "indices.R": "Recomputes the indices from the model and the laws.",
    "mean.rds": "The fitted mean mu, for predict(), summary() and plot().",
    "dispersion.rds": "The fitted dispersion phi. The variance is phi times the variance function.",
    "runs.csv": "The runs. Text that a spreadsheet would run has an apostrophe before it.",
    "runs.rds": "The same, as a data frame.",
    "working.csv": "Each run's last weight in the mean, and its response and weight in phi.",
    "laws.csv": f"Each input's values and probabilities: {QUANTILES:,} quantiles, if continuous.",
    "points.csv": "A sample of the inputs' joint law, as they are dependent.",
    "indices.csv": "The indices as pyjointr reported them, and the column plug_in.",
    "helpers.R": "The joint fit and the reading of files.",
    "process.R": "The Gaussian process. Source it to predict, summarise or plot one.",
    "sampling.R": "The estimators of the indices.",
}
_PLUG_IN = (
    "plug_in holds the indices of the fitted functions themselves, which indices.R recomputes. A "
    "reported estimate differs from it where it was anchored to the runs or came from a full grid."
)
_DEPENDENT = " Of dependent inputs' indices, only the noise's and the misfit's are recomputed."
_VARYING = (
    "The mean's weights come from this model's own dispersion, so R's AIC() and anova() cannot "
    "compare mean.rds with another model. Use pyjointr's anova, or held-out runs."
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
    if mean.kind != "gp" and not model.specification.dispersion.is_constant:
        lines += ["", textwrap.fill(_VARYING, 100)]
    if shares:
        lines += ["", "The inputs' laws"]
        lines += [f"  {name}: {text}" for name, text in shares.descriptions.items()]
        lines += ["", textwrap.fill(_PLUG_IN + _DEPENDENT if shares.points else _PLUG_IN, 100)]
    if notices := shares.notices if shares else model.notices:
        lines += ["", "Notices"]
        lines += [
            textwrap.fill(x, 100, initial_indent="  - ", subsequent_indent="    ") for x in notices
        ]
    return "\n".join(lines) + "\n"
