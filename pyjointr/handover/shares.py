"""The input laws and the indices that go to R with a model."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pyjointr.common.columns import Table
from pyjointr.errors import DataError, FitError, warn
from pyjointr.execution.writing import frame_csv
from pyjointr.fitting.fit import Fit
from pyjointr.laws.inputs import Inputs, InputsLike, resolve_inputs
from pyjointr.laws.marginals import Discrete
from pyjointr.notices import notice
from pyjointr.sensitivity.balance import Balance
from pyjointr.sensitivity.findings import as_findings, finite, stated_inputs
from pyjointr.sensitivity.indices import COLUMNS
from pyjointr.sensitivity.joint_law import with_dependence
from pyjointr.sensitivity.law_matching import bind
from pyjointr.sensitivity.model_indices import model_indices

NOISE, MISFIT = ("noise_total", "noise"), ("unexplained", "metamodel")


@dataclass(frozen=True, eq=False)
class Shares:
    laws: dict[str, Discrete]
    """The inputs' laws as finite tables, with factors' levels by name, which R can use exactly."""
    descriptions: dict[str, str]
    points: Table | None
    """A sample of their joint law, if they are dependent."""
    plug_in: pd.Series
    """The fitted functions' own indices under these laws, by kind and term, in R's order."""
    reported: pd.DataFrame
    """The indices as `analyze` or `sobol` gives them."""
    notices: tuple[str, ...]

    def files(self) -> dict[str, bytes]:
        laws = [
            (name, *level)
            for name, law in self.laws.items()
            for level in zip(law.values.tolist(), law.probabilities.tolist(), strict=True)
        ]
        reported = self.reported.set_index(["kind", "term"])
        indices = reported.reindex(reported.index.union(self.plug_in.index, sort=False))
        tables = {
            "laws.csv": pd.DataFrame(laws, columns=["input", "value", "probability"], dtype=object),
            "indices.csv": indices.assign(plug_in=self.plug_in).reset_index(),
        }
        if (points := self.points) is not None:
            tables["points.csv"] = pd.DataFrame({x: points.labels(x) for x in points.columns})
        return {name: frame_csv(table) for name, table in tables.items()}


def shares_of(model: Fit, inputs: InputsLike | None) -> Shares | None:
    """Under these laws, or those of the model's analysis, or else the observed values.

    Only laws that were given here must work: a model may be of use without any indices.
    """
    if not model.inputs:
        return None
    try:
        return _shares(model, inputs)
    except (DataError, FitError) as error:
        if inputs is not None:
            raise
        warn(notice("export_without_indices", error=str(error)))
        return None


def _shares(model: Fit, inputs: InputsLike | None) -> Shares:
    findings, table = model.findings, model.runs.table
    if inputs is not None or findings is None:
        given = resolve_inputs(model.inputs if inputs is None else inputs)
        given = with_dependence(given, "auto", False, model.runs)
        findings = as_findings(model, given, model_indices(model, given))
    coded, _ = bind(model, stated_inputs(findings, model.inputs))
    laws = {name: finite(coded[name]) for name in model.inputs}
    laws = {x: Discrete(table.labels(x, law.values), law.probabilities) for x, law in laws.items()}
    points = Table(findings.points, table.factors) if findings.points else None
    plug_in = _independent(model, laws) if points is None else _dependent(model, points)
    texts = {law.name: law.text for law in findings.laws}
    return Shares(
        laws,
        {name: texts.get(name, "its values in the runs") for name in laws},
        points,
        plug_in[:-1] if model.misfit is None else plug_in,
        pd.DataFrame(findings.rows, columns=COLUMNS),
        findings.notices,
    )


def _independent(model: Fit, laws: dict[str, Discrete]) -> pd.Series:
    """Plug-in indices for independent inputs. The runs are not reweighted, as R does not do so."""
    found = model_indices(model, Inputs(laws), estimator="plug_in", even=Balance(False)).to_frame()
    keys = [(kind, name) for kind in ("first", "total_mean") for name in laws]
    return found.set_index(["kind", "term"])["estimate"].reindex([*keys, NOISE, MISFIT])


def _dependent(model: Fit, points: Table) -> pd.Series:
    """Plug-in shares of noise and misfit, the only ones that R checks under dependence."""
    mean, _, variance = model.moments(points.columns, len(points))
    parts = np.array([variance.mean(), max(model.misfit or 0, 0)])
    index = pd.MultiIndex.from_tuples([NOISE, MISFIT], names=["kind", "term"])
    return pd.Series(parts / (mean.var() + parts.sum()), index)
