"""Tables about a study's model and runs, for a terminal or a page."""

import platform

import numpy as np
import pandas as pd
import scipy

from pyjointr._version import __version__
from pyjointr.analysis.study import Analysis
from pyjointr.common.messages import listing, percent
from pyjointr.fitting.fit import Fit
from pyjointr.report.model_summary import kernel_parameters
from pyjointr.report.terminal import TextTable, number
from pyjointr.report.words import titled


def formulas(model: Fit) -> dict[str, str]:
    mean, dispersion = model.mean, model.dispersion
    link = "" if dispersion.link == "log" else f"  ({dispersion.link} link)"
    facts = {
        "Mean": f"{mean.formula}  ({mean.family.title}, {mean.link} link)",
        "Dispersion": f"{dispersion.formula}{link}  ({_on_dispersion(model)})",
    }
    if mean.nugget_share is not None:
        facts["Nugget"] = (
            f"{percent(mean.nugget_share)} of the variance: the Gaussian process's own "
            "estimate of the noise, which includes whatever it cannot follow"
        )
    return facts


def _on_dispersion(model: Fit) -> str:
    constant, family = model.specification.dispersion.is_constant, model.mean.family
    if family.variance_power == 0:
        return "this model gives the noise one size" if constant else "what sets the noise's size"
    follows = f"in the {family.name} family the noise follows the mean"
    if constant:
        return f"{follows}, so the mean's inputs still drive it"
    return f"{follows}, and this is what else sets its size"


def model_tables(
    model: Fit, comparison: pd.DataFrame | None = None, q2: float = np.nan
) -> list[TextTable]:
    """The models that were compared and the kernel, where there are any."""
    kernel = kernel_parameters(model.mean)
    return [
        *([] if comparison is None or len(comparison) == 1 else [_comparison(comparison, q2)]),
        *([] if kernel is None else [_kernel(kernel)]),
    ]


def _comparison(table: pd.DataFrame, q2: float) -> TextTable:
    lines = [
        [str(row.Index).upper(), number(row.score), _q2(row.q2), "chosen" if row.chosen else ""]
        for row in table.astype({"score": float, "q2": float}).itertuples()
    ]
    notes = [f"{str(kind).upper()}: {x}" for kind, x in table["note"].dropna().items() if x]
    meaning = (
        "The score is a prediction's typical error (its CRPS) over the output's standard "
        "deviation; lower is better. Q2 is the share of the variance that is predicted."
    )
    if any(q2 < own and percent(q2) != percent(own) for own in table.q2[table.chosen]):
        meaning += (
            " The winner of a comparison owes a little to luck, so the chosen model's Q2 is given "
            f"elsewhere as {percent(q2)}, which allows for that."
        )
    title = "Models compared on held-out runs"
    return TextTable(title, ["", "score", "Q2", ""], lines, " ".join([meaning, *notes]))


def _q2(q2: float) -> str:
    return "-" if np.isnan(q2) else percent(q2)


def _kernel(kernel: pd.DataFrame) -> TextTable:
    shown = kernel.dropna(axis=1, how="all").sort_values("range")
    lines = [
        [str(name), *("-" if np.isnan(x) else f"{x:.3g}" for x in row)]
        for name, *row in shown.itertuples()
    ]
    note = "Each input spans 0 to 1 here. The shorter its range, the faster the mean changes."
    return TextTable("The Gaussian process's kernel", ["", *shown.columns], lines, note)


def inputs_table(study: Analysis) -> TextTable:
    table, lines = study.model.runs.table, []
    for name in study.inputs:
        if name in table.columns:
            x, factor = table.columns[name], table.factors.get(name)
            values = listing(factor.levels, 8) if factor else f"{x.min():.4g} to {x.max():.4g}"
            lines.append([titled(name, study.model.units), values, f"{len(np.unique(x)):,}"])
    return TextTable("The inputs in the runs", ["", "values", "distinct"], lines)


def software(model: Fit) -> str:
    versions = {
        "pyjointr": __version__,
        **dict(model.versions),
        "Python": platform.python_version(),
        "NumPy": np.__version__,
        "SciPy": scipy.__version__,
        "pandas": pd.__version__,
    }
    return ", ".join(f"{name} {version}" for name, version in versions.items())


def provenance(study: Analysis) -> dict[str, str]:
    """What it takes, with the runs and the input laws, to get the same numbers again."""
    model = study.model
    state = "converged" if model.converged else "NOT CONVERGED"
    return {
        "Runs": f"{model.n:,} at {len(model.runs.sites):,} distinct settings of the inputs",
        "Method": f"{model.method}, {state} in round {model.iterations}",
        "Variance": f"{study.indices.variance:.6g}, of which the shares are parts",
        "Seed": str(study.seed),
        "Versions": software(model),
    }
