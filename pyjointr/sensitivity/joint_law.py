"""The arguments `dependence` and `shapley`: which joint law the inputs have."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from scipy import stats

from pyjointr.common.arguments import check_choice
from pyjointr.common.columns import Array, Table
from pyjointr.common.messages import listing
from pyjointr.errors import DataError, warn
from pyjointr.laws.correlations import as_matrix, checked
from pyjointr.laws.inputs import Inputs
from pyjointr.laws.joint import Joint, is_held, joint_points, linked, stated_joint
from pyjointr.laws.marginals import Discrete, Law
from pyjointr.laws.sample import Sample
from pyjointr.notices import as_notice, notice
from pyjointr.sensitivity.contrasts import some_rows
from pyjointr.sensitivity.dependence import CLEAR, FAINT, STRONG, dependent_pairs, design_rows
from pyjointr.sensitivity.estimability import gaps
from pyjointr.sensitivity.law_matching import follow_laws, law_in_runs
from pyjointr.tables.arrow import is_table
from pyjointr.tables.coding import make_table
from pyjointr.tables.read import as_frame
from pyjointr.tables.runs import Runs

Dependence: TypeAlias = str | pd.DataFrame | os.PathLike[str]
CHOICES = ("auto", "none", "observed")
_FEWEST_SAMPLES, _MOST_SAMPLES = 20, 50_000


def check_dependence(dependence: Any, shapley: Any) -> None:
    if not isinstance(shapley, bool | np.bool_):
        raise DataError(f"`shapley` must be True or False, not {shapley!r}.")
    if isinstance(dependence, str) and not os.path.exists(dependence) and "." not in dependence:
        check_choice("dependence", dependence, CHOICES)
    elif not (isinstance(dependence, str | os.PathLike) or is_table(dependence)):
        raise DataError(
            f"`dependence` must be one of {listing(CHOICES)}, or a DataFrame of rank correlations "
            f"or of samples with the inputs' names as its columns, not {type(dependence).__name__}."
        )


def with_dependence(
    inputs: Inputs, dependence: Dependence, shapley: bool, runs: Runs | None, *, whole: bool = False
) -> Inputs:
    """The inputs with their joint law. `whole` keeps the rows of a table of samples together."""
    check_dependence(dependence, shapley)
    word = dependence if isinstance(dependence, str) and dependence in CHOICES else None
    inputs = replace(inputs, shapley=bool(shapley) or inputs.shapley)
    if word == "auto" and (inputs.dependence or inputs.notices):
        return inputs
    inputs = replace(inputs, dependence=None, notices=())
    if word == "none":
        return replace(inputs, shapley=bool(shapley))
    if word is None:
        inputs = _from_table(inputs, _read(dependence), runs, whole)
    elif runs is not None:
        inputs = _from_runs(inputs, runs, asked=word == "observed")
    elif word == "observed":
        raise DataError(
            "dependence='observed' needs runs, and there are none here. Give a table of samples "
            "or of rank correlations as `dependence`."
        )
    if inputs.dependence and inputs.dependence.tied:
        return replace(inputs, shapley=True)
    if word == "auto":
        return replace(inputs, dependence=None)
    return replace(inputs, dependence=None, shapley=True, notices=(notice("no_dependence_found"),))


def draw(
    inputs: Inputs, n: int, rng: np.random.Generator, runs: Runs | None = None
) -> pd.DataFrame:
    """`n` random rows of the inputs' joint law. The `runs` give the laws that were not stated."""
    u = np.clip(rng.random((n, len(inputs.laws))), 1e-16, None)
    return pd.DataFrame(joint_points(_laws(inputs, runs), inputs.dependence, u)).infer_objects()


def _laws(inputs: Inputs, runs: Runs | None) -> dict[str, Law]:
    return inputs.marginals(runs.table.take(design_rows(runs)) if runs else None)


def _read(given: Dependence) -> pd.DataFrame:
    try:
        return given if isinstance(given, pd.DataFrame) else as_frame(given, every_row=True)
    except DataError as error:
        raise DataError(f"Cannot use the table that was given as `dependence`: {error}") from None


def _from_table(inputs: Inputs, frame: pd.DataFrame, runs: Runs | None, whole: bool) -> Inputs:
    if (matrix := as_matrix(frame)) is not None:
        names, ranks = checked(matrix, list(inputs.laws))
        factors = runs.table.factors if runs else {}
        for name, row in zip(names, ranks, strict=True):
            factor = factors.get(name) if inputs.laws[name] is None else None
            if factor and len(factor.levels) > 2 and not factor.ordered and np.sum(row != 0) > 1:
                raise DataError(
                    f"The levels of '{name}' have no order, so it has no rank correlation. State "
                    "its law with the levels in order, or use dependence='observed'."
                )
        laws = _laws(replace(inputs, laws={name: inputs.laws[name] for name in names}), runs)
        return replace(inputs, dependence=stated_joint(matrix, laws))

    samples = _as_samples(frame, inputs)
    names = _varying(inputs, samples, samples.inputs)
    sets = [names] if whole and names else _sets(samples, names, _ties(samples, names)[0])
    own = Inputs({x: None for x in samples.inputs if not inputs.laws[x]}).marginals(samples.table)
    inputs = replace(_with_blocks(inputs, samples, sets, "samples"), laws={**inputs.laws, **own})
    absent = [x for x, law in inputs.laws.items() if x not in samples.inputs and not is_held(law)]
    if absent and (unused := [x for x in frame.columns if x not in samples.inputs]):
        warn(notice("dependence_columns", absent=absent, unused=unused))
    return inputs


def _as_samples(frame: pd.DataFrame, inputs: Inputs) -> Runs:
    frame = as_frame(frame, every_row=True)
    names = [name for name in inputs.laws if name in frame.columns]
    if len(names) < min(2, len(inputs.laws)):
        raise DataError(
            f"The table given as `dependence` has the columns {listing(frame.columns)}, and needs "
            f"at least two of the inputs: {listing(inputs.laws, 40)}."
        )
    table, notices, _ = make_table(frame, names)
    if len(table) < _FEWEST_SAMPLES:
        raise DataError(
            f"The table given as `dependence` has {len(table)} complete rows and "
            f"{frame.shape[1]} columns. Rank correlations need a square matrix, and samples at "
            f"least {_FEWEST_SAMPLES} rows."
        )
    for each in notices:
        warn(as_notice(each).within(notice("in_dependence_table")))
    table = table.take(some_rows(len(table), _MOST_SAMPLES))
    return Runs(table, tuple(names), "", np.zeros(len(table)), np.ones(len(table)))


def _from_runs(inputs: Inputs, runs: Runs, asked: bool) -> Inputs:
    absent = [x for x, law in inputs.laws.items() if not (x in runs.table.columns or is_held(law))]
    if asked and absent:
        raise DataError(
            f"The model's runs do not hold {listing(absent)}, so its dependence cannot be "
            "observed there. Give the table of runs itself as `dependence`."
        )
    names = [x for x in runs.table.columns if x in inputs.laws and (asked or not inputs.laws[x])]
    names = _varying(inputs, runs, names)
    if len(names) < 2:
        return inputs
    ties, patterns = _ties(runs if asked else runs.design, names)
    if asked:
        ties += patterns
    else:
        # A star or a fraction is a plan for independent inputs, and is no law of theirs.
        names = [name for name in names if not any(name in gap for gap in patterns)]
        ties = [tuple(name for name in tie if name in names) for tie in ties]
        shown = dependent_pairs(runs, names, CLEAR) or dependent_pairs(runs, names, STRONG)
        if not shown and all(len(tie) < 2 for tie in ties):
            return inputs
    return _with_blocks(inputs, runs, _sets(runs, names, ties), "runs")


def _varying(inputs: Inputs, runs: Runs, names: Sequence[str]) -> list[str]:
    return [
        name
        for name, law in inputs.laws.items()
        if name in names and not is_held(law) and np.ptp(runs.table.columns[name]) > 0
    ]


def _ties(runs: Runs, names: Sequence[str]) -> tuple[list[tuple[str, ...]], list[tuple[str, ...]]]:
    """The inputs that move together, and those that a design's pattern leaves unseen."""
    found = gaps(runs.table, names)
    return [g.inputs for g in found if g.tied], [g.inputs for g in found if not g.tied]


def _sets(runs: Runs, names: list[str], ties: Sequence[Sequence[str]]) -> list[list[str]]:
    """The inputs of each block."""
    links = np.eye(len(names), dtype=bool)
    for members in *ties, *dependent_pairs(runs, names, FAINT):
        places = [names.index(name) for name in members]
        links[np.ix_(places, places)] = True
    return [[names[i] for i in own] for own in linked(links)] if names else []


def _with_blocks(
    inputs: Inputs, runs: Runs, sets: Sequence[Sequence[str]], what: Literal["runs", "samples"]
) -> Inputs:
    rows = design_rows(runs) if what == "runs" else np.arange(len(runs))
    table, blocks, moved = runs.table.take(rows[some_rows(len(rows), _MOST_SAMPLES)]), [], []
    for names in sets:
        if len(names) == 1 and inputs.laws[names[0]]:
            continue
        numbers = {name: _under_law(name, inputs, runs, table, what) for name in names}
        moved += [name for name, x in numbers.items() if x is not table.columns[name]]
        values = {name: table.labels(name, x) for name, x in numbers.items()}
        blocks.append(Sample.of(values, np.column_stack([*numbers.values()]), table.factors))
    notices = (notice("only_ranks_used", source=what, names=moved),) if moved else ()
    return replace(inputs, dependence=Joint(tuple(blocks), what), notices=notices)


def _under_law(name: str, inputs: Inputs, runs: Runs, table: Table, what: str) -> Array:
    """The observed values, or if they contradict a stated law, its quantiles at their ranks."""
    x = table.columns[name]
    law = law_in_runs(name, inputs, runs)
    on_levels = not isinstance(law, Discrete) or np.isin(x, law.values).all()
    if inputs.laws[name] is None or (on_levels and follow_laws(runs, {name: law})):
        return x
    if name in table.factors:
        raise DataError(
            f"The levels of '{name}' in the {what} do not follow its stated law, so their "
            "dependence does not fit that law. State rank correlations, or None as its law."
        )
    shuffled = np.random.default_rng(list(name.encode())).permutation(len(x))  # breaks ties
    ranks = stats.rankdata(x[shuffled], method="ordinal")[np.argsort(shuffled)]
    return law.quantile((ranks - 0.5) / len(x))
