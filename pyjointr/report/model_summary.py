"""A fit's coefficients and tests, as labelled tables and as text."""

import textwrap

import numpy as np
import pandas as pd
from scipy import stats

from pyjointr.checks.residuals import regressed
from pyjointr.common.messages import counted
from pyjointr.errors import PyjointrError, RUnavailableError
from pyjointr.fitting.component import FittedComponent
from pyjointr.fitting.fit import Fit
from pyjointr.handover.statistics import ROLES, Score, Statistics
from pyjointr.notices import notice
from pyjointr.predictors.kernel import Kernel

_NEARLY_FULL = 0.85
"""The share of its basis that a smooth's effective degrees of freedom take."""
_STRONG_PATTERN = 0.8
"""A k-index: neighbouring residuals then share a fifth of their variance."""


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


def describe_model(model: Fit, statistics: Statistics) -> tuple[str, tuple[str, ...]]:
    """The text of a summary, and its notices. What R cannot give is left out, with the reason."""
    scores, aic, notices = dict[str, Score | None](), "", list(model.notices)
    regressions = [role for role in ROLES if getattr(model, role).kind != "gp"]
    try:
        for role in regressions:
            scores[role] = statistics.score(role)
            if getattr(model, role).explained_deviance < 1 - 1e-10:  # or rounding is all it leaves
                notices += _small_bases(role, statistics.table(role, "k_check"))
        if len(regressions) == len(ROLES):
            aic = _aic_text(model, statistics.aic())
        notices += statistics.doubts(*ROLES)
    except RUnavailableError:
        notices.append(notice("statistics_missing", reason="They need R."))
    except PyjointrError as error:
        notices.append(notice("statistics_missing", reason=str(error)))
    parts = [
        model_title(model),
        *(part for role in ROLES for part in _describe(model, role, scores.get(role))),
        f"Extended quasi-likelihood (EQL): {model.eql:.3f}{aic}",
        *(textwrap.fill(f"Notice: {text}", 100) for text in notices),
    ]
    return "\n\n".join(parts), tuple(notices)


def measures_of_fit(model: Fit, role: str) -> dict[str, str]:
    """The foot of mgcv's summary, as far as it needs no R."""
    component, fit = getattr(model, role), regressed(model, role)
    explained = component.explained_deviance
    found = {
        "Effective degrees of freedom": f"{component.edf:.2f}",
        "Explained deviance": f"{0 if abs(explained) < 1e-9 else explained:.1%}",
    }
    if component.kind == "gp" or (role == "dispersion" and not component.layout.variables):
        return found
    weights, n = model.last.weights if role == "mean" else fit.weights, len(fit.y)
    left, whole = (
        np.var(np.sqrt(weights) * (fit.y - x))
        for x in (fit.fitted, np.average(fit.y, weights=weights))
    )
    if whole > 0 and n > component.edf:
        adjusted = 1 - left / whole * (n - 1) / (n - component.edf)
        found["Adjusted R2"] = f"{round(adjusted, 3) + 0.0:.3f}"
    phi = model.last.dispersion.fitted
    ends = (phi.min(), phi.max()) if role == "mean" else (component.scale,)
    return found | {"Scale": " to ".join(dict.fromkeys(f"{x:.5g}" for x in ends)), "n": str(n)}


def _small_bases(role: str, check: pd.DataFrame) -> list[str]:
    """A basis that is nearly used up and leaves a pattern, or any that leaves a strong one."""
    full = (check.edf > _NEARLY_FULL * check.k) & (check.p_value < 0.05)
    strong = (check.k_index < _STRONG_PATTERN) & (check.p_value == 0)
    return [
        notice("k_too_small", role=role, term=term, k=k, edf=edf, index=index)
        for term, k, edf, index, _ in check[full | strong].itertuples()
    ]


def _aic_text(model: Fit, aic: float) -> str:
    if np.isnan(aic):
        return ""
    spec, remark = model.specification, ""
    if not spec.dispersion.is_constant:
        remark = " (of both components)"
    elif spec.family.has_known_scale and spec.scale != 1:
        remark = " (at a scale of 1)"
    return f"    AIC{remark}: {aic:.2f}"


def _describe(model: Fit, role: str, score: Score | None) -> list[str]:
    component = getattr(model, role)
    facts = [f"{name}: {text}" for name, text in measures_of_fit(model, role).items()]
    if score:
        facts.append(f"{score.criterion} score: {score.value:.5g}")
    lines = [
        f"{role.title()} ({component.kind.upper()}, {component.family.title}, "
        f"{component.link} link): {component.formula}",
        *("    ".join(some) for some in (facts[:2], facts[2:]) if some),
    ]
    parts = ["\n".join(lines)]
    tables = {"Coefficients": coefficient_tests(component), "Smooth terms": smooth_tests(component)}
    if (kernel := kernel_parameters(component)) is not None:
        tables = {"Kernel": kernel.dropna(axis="columns", how="all")}
        if role == "mean":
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
