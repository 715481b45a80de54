"""The analysis of one response: gather its runs, choose and fit a model, take the indices."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pyjointr.analysis.copies import copied_rows
from pyjointr.analysis.grid_study import analyse_grid
from pyjointr.common.arguments import check_choice, check_level, check_whole
from pyjointr.common.columns import Array
from pyjointr.errors import DataError, PyjointrError, PyjointrWarning
from pyjointr.execution.threads import one_blas_thread
from pyjointr.execution.workload import Workers
from pyjointr.fitting.fit import Fit
from pyjointr.fitting.notices import announce
from pyjointr.fitting.problem import METHODS
from pyjointr.fitting.specification import check_range, parse_dispersion
from pyjointr.formula import Formula, parse_formula, quote_name
from pyjointr.laws.groups import Groups
from pyjointr.laws.inputs import Inputs, resolve_inputs
from pyjointr.notices import Notice, cautions_first, notice
from pyjointr.predictors.families import make_family
from pyjointr.quantities.emulator import Output
from pyjointr.selection.building import Request
from pyjointr.selection.model_choice import MODELS, choose_model
from pyjointr.sensitivity.balance import balance
from pyjointr.sensitivity.findings import as_findings
from pyjointr.sensitivity.indices import Indices
from pyjointr.sensitivity.integration.integrate import Integration
from pyjointr.sensitivity.joint_law import Dependence, check_dependence, with_dependence
from pyjointr.sensitivity.model_indices import ESTIMATORS, model_indices
from pyjointr.tables.advice import cautions_on_rows, find_response, what_was_read
from pyjointr.tables.coding import without_unused_levels
from pyjointr.tables.failures import on_failures
from pyjointr.tables.gather import gather_runs
from pyjointr.tables.read import named_in
from pyjointr.tables.roles import check_ignored, find_roles, seed_column
from pyjointr.tables.runs import Runs, check_response, within_sites
from pyjointr.tables.shared_seeds import numbering_seeds, on_one_seed
from pyjointr.tables.wild_runs import wild_runs


@dataclass(frozen=True, eq=False)
class Settings:
    """The arguments of `analyze` that do not depend on the table."""

    mean: str | None = None
    dispersion: str | None = None
    model: str = "auto"
    family: str | None = None
    link: str | None = None
    method: str = "stable"
    groups: Groups | None = None
    level: float = 0.95
    variance: str = "model"
    simple: bool = False
    seeds: str | bool = True
    seed: int = 0
    ignore: tuple[str, ...] = ()
    estimator: str = "auto"
    dependence: Dependence = "auto"
    shapley: bool = False
    find_copies: bool = True
    """False for a table in which equal rows are known to be different runs."""

    def __post_init__(self) -> None:
        check_choice("model", self.model, MODELS)
        check_choice("variance", self.variance, ("model", "data"))
        check_choice("method", self.method, METHODS)
        check_choice("estimator", self.estimator, ESTIMATORS)
        check_dependence(self.dependence, self.shapley)
        check_level(self.level)
        check_whole("seed", self.seed, 0)


@dataclass(frozen=True, eq=False)
class Question:
    """One response's checked runs, and what is asked of them. The table goes no further."""

    runs: Runs
    inputs: Inputs
    request: Request
    settings: Settings
    notices: list[Notice]
    """The roles that the columns were given, and the cautions on the table."""
    on_rows: list[str]
    """The other notices on the table, which its model keeps."""
    on_roles: Sequence[Notice] = ()
    """Those of the `notices` that say how the inputs were found."""
    read: str = ""
    """A line on the columns and the rows that were used."""
    rows: Array | None = None
    """Each run's position in the table."""


@dataclass(frozen=True, eq=False)
class Analysis:
    model: Fit
    indices: Indices
    q2: float
    notices: list[str]
    inputs: list[str]
    seed: int
    comparison: pd.DataFrame | None
    laws: Inputs | None = None
    output: Output | None = None
    """What quantities are computed from."""
    base: Analysis | None = None
    """After `what_if`, the analysis under the first laws."""
    changed: tuple[str, ...] = ()
    """The inputs that have other laws than there."""
    failures: Analysis | None = None
    """Of whether a run fails, if that was saved with this one."""
    read: str = ""
    """A line on the columns and the rows that were used."""


def prepare(
    frame: pd.DataFrame,
    response: str | None,
    inputs: Inputs | None,
    settings: Settings,
    other_responses: Sequence[str] = (),
) -> Question:
    seeds, ignored = settings.seeds, settings.ignore
    notices: list[Notice] = []
    if response is not None:
        response = find_response(frame, str(response))
    check_ignored(frame, ignored, [response, *(inputs.laws if inputs else ())])
    check_ignored(frame, ignored, named_in(settings.mean, settings.dispersion))
    columns = [name for name in frame.columns if name not in (*ignored, *other_responses)]
    mean = _mean_formula(columns, response, settings.mean)
    noise = parse_dispersion(settings.dispersion, columns, mean)
    if inputs is None:
        names = [*mean.variables, *noise.variables]
        if settings.mean is None:
            unlabelled = frame.drop(columns=[seeds] if seeds in columns else [])
            roles = find_roles(unlabelled, [*mean.response_variables, *other_responses], ignored)
            names, notices = roles.inputs, roles.notices
        inputs = resolve_inputs(names)
    on_roles = tuple(notices)
    for name in mean.response_variables:
        if name in inputs.laws:
            raise DataError(f"'{name}' is the response. Take it out of the inputs.")
    inputs, names = inputs.grouped(settings.groups), list(inputs.laws)
    notices += cautions_on_rows(frame, names, mean.response_variables)
    taken = [*names, *ignored, *mean.response_variables]
    seeded = seed_column(frame, seeds, taken)
    if seeds and not seeded:
        seeded = numbering_seeds(frame, names, mean.response_variables[0], taken)
    runs, on_rows, rows = gather_runs(frame, mean, noise, names, seeds=seeded)
    copies = rows[:0]
    if settings.find_copies and (copied := copied_rows(frame.iloc[rows], runs)).any():
        runs, rows, copies = runs.take(~copied), rows[~copied], rows[copied]
        check_response(runs)
        on_rows.append(notice("copied_rows", count=len(copies), rows=copies + 1))
    read = what_was_read(frame, runs, [*mean.response_variables, *other_responses], len(copies))
    # Replicates that differ show that the one seed is not used.
    if seeds and (one_seed := on_one_seed(frame, taken)) and not within_sites(runs).any():
        notices += one_seed
    notices += on_failures(frame, names, mean.response_variables)
    on_rows = [x for x in on_rows if x not in notices]
    inputs = with_dependence(inputs, settings.dependence, settings.shapley, runs)
    family = None
    if settings.family or settings.link:
        family = make_family(settings.family or "gaussian", settings.link)
        check_range(runs, family)
    request = Request(
        mean if settings.mean else None,
        noise if settings.dispersion or settings.simple else None,
        family,
        settings.method,
        settings.model == "gp",
    )
    return Question(runs, inputs, request, settings, notices, on_rows, on_roles, read, rows)


def answer(question: Question, workers: Workers) -> Analysis:
    found = _shared_out(question, workers)
    if wild := _on_wild_runs(question, found, workers):
        notices: list[str] = [wild, *found.notices]
        found = replace(found, indices=found.indices.doubted(wild), notices=notices)
    findings = as_findings(found.model, question.inputs, found.indices)
    model = replace(found.model, findings=findings)
    output = Output(model, question.inputs, found.seed)
    return replace(found, model=model, output=output, read=question.read)


def _shared_out(question: Question, workers: Workers) -> Analysis:
    with workers.busy(f"Analysing the design of {question.runs.response!r}"):
        found = _on_grid(question)
    return found or _by_model(question, workers)


def _on_wild_runs(question: Question, found: Analysis, workers: Workers) -> Notice | None:
    """Names the few runs that hold most of the variance, unless the model predicts them."""
    runs = question.runs
    if question.rows is None or found.q2 > 0.5 or not len(wild := np.sort(wild_runs(runs.y))):
        return None
    rest = runs.take(np.delete(np.arange(len(runs)), wild))
    rest = replace(rest, table=without_unused_levels(rest.table))
    try:
        with warnings.catch_warnings(action="ignore", category=PyjointrWarning):
            indices = _shared_out(replace(question, runs=rest), workers).indices
    except PyjointrError:
        indices = replace(found.indices, rows=())
    kinds = "shapley" if indices.dependent else "first", "noise_total"
    shares = [(x.term, max(x.estimate, 0)) for x in indices.rows if x.kind in kinds]
    values = list(dict.fromkeys(runs.y[wild].tolist()))
    return notice(
        "wild_runs",
        rows=question.rows[wild] + 1,
        several=len(wild) > 1,
        response=runs.response,
        values=values,
        shares=sorted(shares, key=lambda pair: -pair[1]),
        missing=" ".join(f"--missing {x!r}".removesuffix(".0") for x in values[:4]),
    )


def _on_grid(question: Question) -> Analysis | None:
    """A full grid needs no model, unless the settings ask for a model's own figures."""
    settings, inputs = question.settings, question.inputs
    if settings.simple or settings.variance != "model" or settings.estimator == "plug_in":
        return None
    found = analyse_grid(
        question.runs, inputs, question.request, settings.model, settings.level, settings.seed
    )
    if found is None:
        return None
    chosen, indices = found
    model = announce(chosen.model.with_notices(question.on_rows), notices=False)
    indices = replace(indices, notices=[*model.notices, *indices.notices])
    notices: list[str] = [*cautions_first([*question.notices, *indices.notices, *chosen.notices])]
    names = list(inputs.laws)
    return Analysis(
        model, indices, chosen.q2, notices, names, settings.seed, chosen.comparison, inputs
    )


def _by_model(question: Question, workers: Workers) -> Analysis:
    settings, notices = question.settings, list[str](question.notices)
    chosen = choose_model(settings.model, question.request, question.runs, settings.seed, workers)
    model = announce(chosen.model.with_notices(question.on_rows), notices=False)
    source = "q2" if settings.simple else settings.variance
    plan = Integration(seed=settings.seed)
    with one_blas_thread():
        even = balance(model, question.inputs)
    q2, table = even.q2(model, chosen.q2), chosen.comparison
    if table is not None:
        table = table.assign(q2=[even.q2(model, plain) for plain in table.q2])
    with workers.busy(f"Sharing out the variance of {model.response!r}"):
        indices = model_indices(
            model, question.inputs, plan, settings.level, source, q2, settings.estimator, even
        )
    if settings.mean and settings.model not in ("auto", model.mean.kind):
        notices.append(notice("mean_overrides_model", kind=model.mean.kind, model=settings.model))
    notices = [*cautions_first([*notices, *indices.notices, *chosen.notices])]
    names = list(question.inputs.laws)
    return Analysis(model, indices, q2, notices, names, settings.seed, table, question.inputs)


def _mean_formula(columns: Sequence[str], response: str | None, mean: str | None) -> Formula:
    """The given formula, or one that holds just the response."""
    if response is None and mean is None:
        raise DataError("Name the `response` column, or give a `mean` formula that has it.")
    text = "~ 1" if mean is None else mean
    if (
        response is not None
        and isinstance(text, str)
        and ("~" not in text or text.lstrip()[0] == "~")
    ):
        text = f"{quote_name(str(response))} ~ {text.lstrip().removeprefix('~').lstrip()}"
    formula = parse_formula(text, columns, response=True)
    if response is not None and str(response) not in formula.response_variables:
        raise DataError(
            f"The response is '{response}', but the formula models {formula.response_label}. "
            "Make them agree, or start the formula at its ~."
        )
    return formula
