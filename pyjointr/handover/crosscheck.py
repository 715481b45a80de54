"""A model beside the same fit in a separate R, which works out its own indices."""

import tempfile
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
from pyjointr.handover.export import exported
from pyjointr.handover.runs import ExportedRuns
from pyjointr.handover.script import sample_size
from pyjointr.handover.shares import shares_of
from pyjointr.laws.inputs import InputsLike

# mgcv's search for smoothing parameters can stop anywhere on a plateau, and a process's scoring
# stops as early.
_TOLERANCES = {"glm": 1e-4, "gam": 3e-3, "gp": 3e-3}
_EXPORT_TOLERANCE = 1e-8
# R's indices come from sampling. This many of their standard errors are put down to it.
_STANDARD_ERRORS = 5


@dataclass(frozen=True, eq=False)
class Comparison:
    """Each table has the columns `pyjointr`, `R`, `difference` and `allowed`."""

    tables: dict[str, pd.DataFrame]
    converged: bool
    """Whether R's fit has converged."""
    versions: tuple[str, ...]
    """The versions of the separate R and of its mgcv."""

    dependent: bool
    """Whether the inputs are dependent. R then checks only the shares of noise and misfit."""

    @property
    def disagreeing(self) -> list[str]:
        return [title for title, table in self.tables.items() if not agrees(table).all()]


def agrees(table: pd.DataFrame) -> pd.Series:
    """Whether each row is within its tolerance, or is a coefficient aliased on both sides."""
    aliased = table["pyjointr"].isna() & table["R"].isna()
    return aliased | (table["difference"].abs() <= table["allowed"])


def compare(
    model: Fit, inputs: InputsLike | None = None, tolerance: float | None = None
) -> Comparison:
    """Export the model, predict from it in R, and repeat its fit there without its coefficients."""
    shares, runs = shares_of(model, inputs), model.runs
    components = {"mean": model.mean, "dispersion": model.dispersion}
    kinds = [model.mean.kind, model.dispersion.kind]
    if model.mean.family.is_extended:
        kinds.append("gam")
    tolerance = tolerance or max(_TOLERANCES[kind] for kind in kinds)
    matrices = {
        role: component.layout.matrix(runs.table.columns, model.n)
        for role, component in components.items()
        if component.kind != "gp"  # whose basis is R's own choice
    }
    rows = {role: telling_rows(matrix) for role, matrix in matrices.items()}
    names = ExportedRuns.of(model).names
    numbers = {
        **{f"{role}-rows": some + 1 for role, some in rows.items()},
        "inputs": [names.index(name) + 1 for name in model.inputs],
        "points": [sample_size(model)],
    }
    files = {name: np.array(x, dtype=float).tobytes() for name, x in numbers.items()}
    found, versions = _run(files | exported(model, shares))

    tables = {}
    for role, matrix in matrices.items():
        theirs = found[f"{role}-matrix"].reshape((len(rows[role]), -1), order="F")
        change = change_of_basis(matrix[rows[role]], theirs)
        tables[f"Coefficients of the {role}"] = _coefficients(
            components[role], found[f"{role}-coefficients"], change, matrix, tolerance
        )
    fitted = predict(model)
    slack = {"mean": np.std(runs.y), "dispersion": 10 * fitted["dispersion"].to_numpy()}
    for role in components:
        allowed = tolerance * slack[role] + 1e-14 * fitted[role].abs().to_numpy()
        table = _compared(fitted[role].to_numpy(), found[f"{role}-fitted"], allowed)
        tables[f"Fitted {role}"] = table.set_axis([f"run {i + 1}" for i in range(model.n)])
    tables |= _predictions(model, found["points"], found["predictions"].reshape(2, -1))
    if shares:
        theirs, error = found["indices"].reshape(2, -1)[:, : len(shares.plug_in)]
        table = _compared(
            shares.plug_in.to_numpy(), theirs, 0.002 + tolerance + _STANDARD_ERRORS * error
        )
        tables["Indices"] = table.set_axis([" ".join(key) for key in shares.plug_in.index])
    return Comparison(tables, bool(found["converged"][0]), versions, bool(shares and shares.points))


def _run(files: dict[str, bytes]) -> tuple[dict[str, Array], tuple[str, ...]]:
    """What `validate.R` writes in a folder of these files, and the versions of R and mgcv."""
    with tempfile.TemporaryDirectory(prefix="pyjointr-") as name:
        folder = Path(name)
        for file, data in files.items():
            (folder / file).write_bytes(data)
        run_script(scripts_folder() / "standalone" / "validate.R", folder)
        found = {file.stem: np.fromfile(file) for file in folder.glob("*.bin")}
        return found, tuple((folder / "versions.txt").read_text().split())


def _predictions(model: Fit, points: Array, theirs: Array) -> dict[str, pd.DataFrame]:
    """Compare the exported model's predictions, at points that R chose. R counts levels from 1."""
    n, factors = theirs.shape[1], model.runs.table.factors
    pairs = zip(model.inputs, points.reshape(-1, n), strict=True)
    mean, _, variance = model.moments({name: x - (name in factors) for name, x in pairs}, n)
    labels = [f"point {i + 1}" for i in range(n)]
    sizes = np.std(model.runs.y) + np.abs(mean), variance + 0.01 * np.mean(variance)
    return {
        f"Exported {what}": _compared(ours, found, _EXPORT_TOLERANCE * size).set_axis(labels)
        for what, ours, found, size in zip(
            ("mean", "variance"), (mean, variance), theirs, sizes, strict=True
        )
    }


def _compared(ours: Array, theirs: Array, allowed: Array) -> pd.DataFrame:
    columns = {"pyjointr": ours, "R": theirs, "difference": ours - theirs, "allowed": allowed}
    return pd.DataFrame(columns)


def _coefficients(
    component: FittedComponent, theirs: Array, change: Array | None, x: Array, tolerance: float
) -> pd.DataFrame:
    """Compare the coefficients in the model's basis, to a small part of their standard errors."""
    if len(theirs) != len(component.values):
        theirs = np.full(len(component.values), np.nan)
    elif change is not None:
        theirs = np.where(np.isnan(theirs), np.nan, change @ np.nan_to_num(theirs))
    beta, sizes = component.beta, np.maximum(np.sqrt(np.mean(x**2, axis=0)), 1e-300)
    error = np.sqrt(np.abs(np.diag(component.covariance)))
    allowed = tolerance * (50 * error + np.std(x @ beta) / sizes) + 1e-9 * np.abs(beta)
    allowed = allowed + 1e-9 * np.max(np.abs(x @ beta)) / sizes
    return _compared(component.values, theirs, allowed).set_axis(list(component.names))
