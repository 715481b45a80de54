"""A fit's coefficients and tests, as labelled tables and as text."""

import textwrap

import numpy as np
import pandas as pd
from scipy import stats

from pyjointr.common.messages import counted
from pyjointr.fitting.component import FittedComponent
from pyjointr.fitting.fit import Fit
from pyjointr.predictors.kernel import Kernel


def coefficient_tests(component: FittedComponent) -> pd.DataFrame:
    estimate = component.values[: component.parametric]
    error = np.sqrt(np.diag(component.covariance)[: component.parametric])
    error = np.where(np.isnan(estimate) | (component.edf == 0), np.nan, error)
    with np.errstate(all="ignore"):
        statistic = estimate / error
    table = {
        "estimate": estimate,
        "std_error": error,
        "statistic": statistic,
        "p_value": 2 * stats.t.sf(np.abs(statistic), component.residual_df),
    }
    return pd.DataFrame(table, index=list(component.names[: component.parametric]))


def smooth_tests(component: FittedComponent) -> pd.DataFrame:
    columns = ["edf", "ref_df", "statistic", "p_value"]
    return pd.DataFrame(component.smooth_tests, list(component.smooth_labels), columns, copy=True)


def kernel_parameters(component: FittedComponent) -> pd.DataFrame | None:
    basis = component.layout.terms[-1].basis
    if not isinstance(basis, Kernel):
        return None
    rows = [(1 / a.rate, a.power, a.warp and a.warp.bend) for a in basis.axes]
    return pd.DataFrame(rows, list(basis.variables), ["range", "exponent", "warp"], dtype=float)


def model_title(model: Fit) -> str:
    state = "converged" if model.converged else "NOT CONVERGED"
    rounds = counted(model.iterations, "round")
    return f"Joint model of {model.response}: {model.n} runs, {model.method}, {state} in {rounds}"


def describe_model(model: Fit) -> str:
    parts = [
        model_title(model),
        *_describe("Mean", model.mean),
        *_describe("Dispersion", model.dispersion),
        f"Extended quasi-likelihood (EQL): {model.eql:.3f}",
        *(textwrap.fill(f"Notice: {notice}", 100) for notice in model.notices),
    ]
    return "\n\n".join(parts)


def _describe(role: str, component: FittedComponent) -> list[str]:
    explained = component.explained_deviance
    parts = [
        f"{role} ({component.kind.upper()}, {component.family.title}, {component.link} link): "
        f"{component.formula}\nEffective degrees of freedom: {component.edf:.2f}    "
        f"Explained deviance: {0 if abs(explained) < 1e-9 else explained:.1%}"
    ]
    tables = {"Coefficients": coefficient_tests(component), "Smooth terms": smooth_tests(component)}
    if (kernel := kernel_parameters(component)) is not None:
        tables = {"Kernel": kernel.dropna(axis="columns", how="all")}
        if role == "Mean":
            parts[0] += f"    Nugget share (noise): {component.nugget_share:.1%}"
    for name, table in tables.items():
        if len(table):
            text = table.to_string(
                float_format="{:.5g}".format, formatters={"p_value": p_value_text}
            )
            parts.append(f"{name}:\n{text}")
    return parts


def p_value_text(p: float) -> str:
    return "<2e-16" if p < 2e-16 else f"{p:.3g}"
