"""A model beside the same fit in a separate R, which works out its own indices."""

import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from pyjointr.bridge.coordinates import change_of_basis, telling_rows
from pyjointr.bridge.embed import scripts_folder
from pyjointr.bridge.rscript import run_script
from pyjointr.checks.prediction import predict
from pyjointr.common.columns import Array
from pyjointr.fitting.component import FittedComponent
from pyjointr.fitting.fit import Fit
from pyjointr.handover.refit import refit
from pyjointr.handover.script import Script, table_text
from pyjointr.laws.inputs import Inputs, InputsLike, resolve_inputs
from pyjointr.laws.marginals import Continuous, Discrete
from pyjointr.sensitivity.law_matching import bind
from pyjointr.sensitivity.model_indices import model_indices

# mgcv's search for smoothing parameters can stop anywhere on a plateau.
_TOLERANCES = {"glm": 1e-4, "gam": 3e-3}
_QUANTILES = 2000
# R's indices come from sampling. This many of their standard errors are put down to it.
_CHANCE = 5


@dataclass(frozen=True, eq=False)
class Comparison:
    """Each table has the columns `pyjointr`, `R`, `difference` and `allowed`."""

    tables: dict[str, pd.DataFrame]
    converged: bool
    """Whether R's fit has."""
    versions: tuple[str, ...]
    """Of the separate R and its mgcv."""

    @property
    def disagreeing(self) -> list[str]:
        return [title for title, table in self.tables.items() if not agrees(table).all()]


def agrees(table: pd.DataFrame) -> pd.Series:
    """For each row. A coefficient that is aliased must be so on both sides."""
    aliased = table["pyjointr"].isna() & table["R"].isna()
    return aliased | (table["difference"].abs() <= table["allowed"])


def compare(
    model: Fit, inputs: InputsLike | None = None, tolerance: float | None = None
) -> Comparison:
    """Repeat the fit with the exported script. R sees none of the model's coefficients."""
    script, runs = Script.of(model, refit(model)), model.runs
    laws = _finite_laws(model, inputs)
    components = {"mean": model.mean, "dispersion": model.dispersion}
    kinds = [c.kind for c in components.values()] + ["gam"] * model.mean.family.is_extended
    tolerance = tolerance or max(_TOLERANCES[kind] for kind in kinds)
    matrices = {r: c.layout.matrix(runs.table.columns, model.n) for r, c in components.items()}
    rows = {role: telling_rows(matrix) for role, matrix in matrices.items()}
    with tempfile.TemporaryDirectory(prefix="pyjointr-") as name:
        folder = Path(name)
        files = {f"{r}-points.csv": table_text(script.table.take(rows[r])).encode() for r in rows}
        files |= script.files() | {"laws.bin": _packed(laws, list(script.table.columns))}
        for file, data in files.items():
            (folder / file).write_bytes(data)
        run_script(scripts_folder() / "standalone" / "validate.R", folder)
        found = {file.stem: np.fromfile(file) for file in folder.glob("*.bin")}
        versions = tuple((folder / "versions.txt").read_text().split())

    tables = {}
    for role, component in components.items():
        theirs = found[f"{role}-matrix"].reshape((len(rows[role]), -1), order="F")
        change = change_of_basis(matrices[role][rows[role]], theirs)
        tables[f"Coefficients of the {role}"] = _coefficients(
            component, found[f"{role}-coefficients"], change, matrices[role], tolerance
        )
    fitted = predict(model)
    slack = {"mean": np.std(runs.y), "dispersion": 10 * fitted["dispersion"].to_numpy()}
    for role in components:
        allowed = tolerance * slack[role] + 1e-14 * fitted[role].abs().to_numpy()
        table = _beside(fitted[role].to_numpy(), found[f"{role}-fitted"], allowed)
        tables[f"Fitted {role}"] = table.set_axis(pd.RangeIndex(1, model.n + 1))
    if laws:
        tables["Indices"] = _indices(model, laws, found["indices"], tolerance)
    return Comparison(tables, bool(found["converged"][0]), versions)


def _beside(ours: Array, theirs: Array, allowed: Array) -> pd.DataFrame:
    columns = {"pyjointr": ours, "R": theirs, "difference": ours - theirs, "allowed": allowed}
    return pd.DataFrame(columns)


def _coefficients(
    component: FittedComponent, theirs: Array, change: Array | None, x: Array, tolerance: float
) -> pd.DataFrame:
    """R's are given in the model's basis. A small share of a standard error is no disagreement."""
    if len(theirs) != len(component.values):
        theirs = np.full(len(component.values), np.nan)
    elif change is not None:
        theirs = np.where(np.isnan(theirs), np.nan, change @ np.nan_to_num(theirs))
    beta, sizes = component.beta, np.maximum(np.sqrt(np.mean(x**2, axis=0)), 1e-300)
    error = np.sqrt(np.abs(np.diag(component.covariance)))
    allowed = tolerance * (50 * error + np.std(x @ beta) / sizes) + 1e-9 * np.abs(beta)
    allowed = allowed + 1e-9 * np.max(np.abs(x @ beta)) / sizes
    return _beside(component.values, theirs, allowed).set_axis(list(component.names))


def _finite_laws(model: Fit, inputs: InputsLike | None) -> dict[str, Discrete]:
    """Laws that both sides can have exactly: a continuous one becomes its quantiles."""
    if not model.inputs:
        return {}
    laws, _ = bind(model, resolve_inputs(model.inputs if inputs is None else inputs))
    middles = (np.arange(_QUANTILES) + 0.5) / _QUANTILES
    return {
        name: Discrete.observed(law.quantile(middles))
        if isinstance(law, Continuous) or len(law.values) > _QUANTILES
        else law
        for name, law in laws.items()
    }


def _packed(laws: Mapping[str, Discrete], columns: list[str]) -> bytes:
    parts = [
        np.r_[columns.index(name), len(law.values), law.values, law.probabilities]
        for name, law in laws.items()
    ]
    return b"".join(part.astype(float).tobytes() for part in parts)


def _indices(
    model: Fit, laws: Mapping[str, Discrete], found: Array, tolerance: float
) -> pd.DataFrame:
    table = model.runs.table
    stated = {
        x: Discrete(table.labels(x, law.values), law.probabilities) for x, law in laws.items()
    }
    ours = (
        model_indices(model, Inputs(stated), estimator="plug_in")
        .to_frame()
        .set_index(["kind", "term"])["estimate"]
    )
    keys = [(kind, name) for kind in ("first", "total_mean") for name in laws]
    keys += [("noise_total", "noise"), ("unexplained", "metamodel")]
    repeats = found.reshape((len(keys), -1), order="F")
    error = repeats.std(axis=1, ddof=1) / np.sqrt(repeats.shape[1])
    allowed = 0.002 + tolerance + _CHANCE * error
    beside = _beside(ours.reindex(keys).to_numpy(), repeats.mean(axis=1), allowed)
    beside = beside.set_axis([" ".join(key) for key in keys])
    return beside if model.misfit is not None else beside[:-1]
