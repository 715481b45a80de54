"""One model from R: its formulas through the whitelist, its family by name, and its columns."""

import contextlib
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special

from pyjointr.bridge.stored import Stored, read_stored
from pyjointr.common.columns import Array, free_name
from pyjointr.common.messages import listing
from pyjointr.errors import DataError, FitError, FormulaError
from pyjointr.fitting.imported.columns import as_series, stored_columns
from pyjointr.formula import Call, Expr, Formula, Name, deparse, evaluate, parse_formula
from pyjointr.formula.parser import parse
from pyjointr.formula.tree import names_in
from pyjointr.notices import notice
from pyjointr.predictors.families import Family, make_family
from pyjointr.tables.read import read_table

_NAMES = {
    "Negative Binomial": "nb",
    "Tweedie": "tw",
    "Beta regression": "betar",
    "Scaled t": "scat",
}
_PLAIN = ("gaussian", "Gamma", "inverse.gaussian", "poisson", "binomial")
_TAKEN = (*_PLAIN, "quasi", "quasipoisson", "quasibinomial", *_NAMES.values(), "gaulss")


@dataclass(frozen=True, eq=False)
class RModel:
    title: str
    """What messages call it."""
    stored: Stored
    formulas: tuple[Formula, ...]
    """One, or the two of gaulss."""
    family: Family
    frame: pd.DataFrame
    """The fitted rows, with every column that the formulas read."""
    weights: str | None
    """The column of R's `weights=`."""
    notices: tuple[str, ...]

    @property
    def is_gaulss(self) -> bool:
        return len(self.formulas) == 2


@contextlib.contextmanager
def about(title: str) -> Iterator[None]:
    """Say which model an error is about."""
    try:
        yield
    except (DataError, FitError, FormulaError) as error:
        kind = FormulaError if isinstance(error, FormulaError) else DataError
        raise kind(f"Cannot import {title}. {error}") from None


def read_model(source: object, role: str, beside: pd.DataFrame | None = None) -> RModel:
    """The `role` is "mean" or "dispersion". It may take columns from the rows `beside` it."""
    path = Path(source) if isinstance(source, str | os.PathLike) else None
    title = f"the {role} from '{path}'" if path else f"the {role}"
    with about(title):
        stored = read_stored(source, response=role == "mean")
        family = _family(stored)
        if stored["further_penalty"][0] or stored.get("AR1.rho", [0])[0]:
            raise DataError(
                "It has paraPen, H, min.sp or rho, which a joint model cannot hold. Fit it without "
                'them; a random effect can be written as s(g, bs = "re").'
            )
        kept = {name: as_series(name, x) for name, x in dict(stored["data"] or {}).items()}
        known = {*kept, *stored["frame"]}
        formulas = [
            _checked(text, known, "dispersion" if i else role)
            for i, text in enumerate(stored["formulas"])
        ]
        if path and path.name == "mean.rds" and not stored["data"]:
            kept = _exported_runs(path.with_name("runs.rds"), stored)
        if beside is not None and len(beside) == len(stored["prior.weights"]):
            kept = {name: beside[name] for name in formulas[0].variables if name in beside} | kept
        offset = _offset(stored, known)
        further = [(offset, {"column": stored["frame"]["(offset)"]})] if offset else []
        weights = _weights(stored, kept)
        columns = stored_columns(stored, kept, further)
        notices = []
        if offset:
            if not columns.keys() >= set(names_in([offset])):
                offset = Name(free_name("offset", columns))
                columns[offset.name] = as_series(offset.name, stored["frame"]["(offset)"])
            text = f"{formulas[0].text} + {deparse(Call('offset', (offset,)))}"
            formulas[0] = _checked(text, {*known, *columns}, role)
            if "gam" in stored["class"]:
                notices.append(notice("imported_offset", offset=deparse(offset)))
        if role == "mean":
            formulas[0] = _with_response(formulas[0], stored, columns)
        if lacking := [name for f in formulas for name in f.variables if name not in columns]:
            raise DataError(
                f"It holds only values that were computed from {listing(dict.fromkeys(lacking))}. "
                "For a column, add the runs in R before saving: fit$data <- runs. For a constant, "
                "write its number in the formula."
            )
    return RModel(
        title, stored, tuple(formulas), family, pd.DataFrame(columns), weights, (*notices,)
    )


def _checked(text: str, known: set[str], role: str) -> Formula:
    """Any name may be a column, as the object may hold none. R's constants are the exception."""
    try:
        names = names_in(side for side in parse(text) if side is not None)
    except FormulaError:
        names = ()  # parse_formula says why
    columns = [name for name in names if name in known or name not in ("pi", "T", "F")]
    return parse_formula(text, columns, response=role == "mean", what=role)


def _exported_runs(path: Path, stored: Stored) -> dict[str, pd.Series]:
    """The runs that `to_r` wrote beside the mean, if they are the model's."""
    try:
        runs = read_table(path)
    except DataError:
        return {}
    plain = {name: x["values"] for name, x in stored["frame"].items() if x and not x["levels"]}
    same = all(np.array_equal(runs[name], x) for name, x in plain.items() if name in runs)
    rows = len(stored["prior.weights"])
    return {str(name): x for name, x in runs.items()} if same and len(runs) == rows else {}


def _offset(stored: Stored, known: set[str]) -> Expr | None:
    """R's `offset=`: its expression if a formula may hold that, and otherwise a new column."""
    if "(offset)" not in stored["frame"]:
        return None
    text = dict(stored["arguments"]).get("offset", [""])[0]
    with contextlib.suppress(DataError, FormulaError):
        match _checked(f"~ offset({text})", known, "dispersion").offsets:
            case [Call(_, [expr])]:
                return expr
    return Name(free_name("offset", known))


def _weights(stored: Stored, columns: dict[str, pd.Series]) -> str | None:
    """Adds the column of `weights=`, under its own name if it had one."""
    if "(weights)" not in stored["frame"]:
        return None
    values = as_series("weights", stored["frame"]["(weights)"]).astype(float)
    name = dict(stored["arguments"]).get("weights", [""])[0]
    if not name.isidentifier() or not np.array_equal(columns.get(name, values), values):
        name = free_name("(weights)", columns)
    columns[name] = values
    return str(name)


def _with_response(formula: Formula, stored: Stored, columns: dict[str, pd.Series]) -> Formula:
    """A response that cannot be computed from numeric columns becomes a column, or two."""
    column = next(iter(stored["frame"].values()))
    values = column["values"]
    numbers = {name: x.to_numpy(float) for name, x in columns.items() if x.dtype.kind in "biuf"}
    if numbers.keys() >= set(formula.response_variables) and not column["levels"]:
        found = np.column_stack([evaluate(part, numbers) for part in formula.response])
        if np.allclose(found.ravel(), np.ravel(values), rtol=0, atol=1e-12 * np.abs(found).max()):
            return formula
    if column["levels"]:  # R takes the first level for a failure, and any other for a success
        values = values > 1
    labels = [e.name if isinstance(e, Name) else deparse(e) for e in formula.response]
    for label, x in zip(labels, np.reshape(values, (len(values), -1)).T, strict=True):
        columns[label] = pd.Series(x, dtype=float)
    names = tuple(map(Name, labels))
    left = names[0] if len(names) == 1 else Call("cbind", names)
    text = f"{deparse(left)} ~ {deparse(formula.right)}"
    return parse_formula(text, names_in([left, formula.right]), response=True)


def _family(stored: Stored) -> Family:
    """By its name, as its functions are never run."""
    facts = stored["family"]
    title = facts["family"][0]
    name = re.sub(r"\(.*", "", title)
    name = {"negative binomial": "nb"}.get(name) or _NAMES.get(name, name)
    if name not in _TAKEN or len(stored["formulas"]) != 1 + (name == "gaulss"):
        raise DataError(
            f"A joint model cannot hold its family, {title}. It can hold {listing(_TAKEN, 20)}."
        )
    variance = facts["varfun"][0] if name == "quasi" else None
    family = make_family("gaussian" if name == "gaulss" else name, facts["link"][0], variance)
    if not family.is_extended:
        return family
    theta = _theta(name, title, facts)
    if name in ("nb", "tw"):
        return make_family(name, family.link, theta=theta)  # which checks its range
    return replace(family, theta=theta)


def _theta(name: str, title: str, facts: Stored) -> float:
    """From the working parameters that ?nb, ?tw, ?betar and ?scat define."""
    if power := re.fullmatch(r"Tweedie\(([\d.]+)\)", title):
        return float(power[1])
    working: Array | None = facts[".Theta"]
    if working is None or (name == "tw" and facts[".a"] is None):
        raise DataError(f"Its family, {title}, has lost its theta. Fit the model again with mgcv.")
    if not facts["extended"][0]:
        return float(working[0])
    if name == "tw":
        return float(facts[".a"][0] + (facts[".b"][0] - facts[".a"][0]) * special.expit(working[0]))
    return float(np.exp(working[0]) + (facts[".min.df"][0] if name == "scat" else 0))
