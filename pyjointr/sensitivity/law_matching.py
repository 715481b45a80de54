"""Match the stated input laws to a fitted model's columns, and check them against its runs."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
from scipy import stats

from pyjointr.common.columns import Array
from pyjointr.common.messages import listing, suggestion
from pyjointr.errors import DataError
from pyjointr.fitting.fit import Fit
from pyjointr.laws.inputs import Inputs
from pyjointr.laws.joint import Joint, joint_points
from pyjointr.laws.marginals import Continuous, Discrete, Law
from pyjointr.notices import Notice, notice
from pyjointr.sensitivity.dependence import STRONG, dependent_pairs, design_rows
from pyjointr.tables.coding import level_codes
from pyjointr.tables.runs import Runs
from pyjointr.tables.strata import MOST_LEVELS

_POINTS = 4096
_FAR = 20
"""A sample leaves about 2 / n of its law outside, and one that avoids a tail some times more."""


def coded_laws(model: Fit, inputs: Inputs) -> dict[str, Law]:
    """A law of numbers or level codes for each input of the model, or that is tied to one."""
    runs, names = model.runs, list(inputs.laws)
    for name in model.inputs:
        if name not in names:
            raise DataError(
                f"The model uses '{name}', which `inputs` does not have.{suggestion(name, names)} "
                "Give every input of the model a law, or one value at which to hold it."
            )
    if model.response in names:
        raise DataError(f"'{model.response}' is the response. Take it out of the inputs.")
    laws = {}
    for name in model.inputs:
        law = law_in_runs(name, inputs, runs)
        if name in runs.table.factors or name in model.specification.factor_variables:
            if not isinstance(law, Discrete):
                raise DataError(
                    f"The model treats '{name}' as a factor. Give a list of its levels."
                )
            law = replace(law, atomic=True)
        laws[name] = law
    for block in inputs.dependence.blocks if inputs.dependence else ():
        laws |= {x: law_in_runs(x, inputs, runs) for x in block.names if x not in laws}
    return laws


def bind(model: Fit, inputs: Inputs, tilted: bool = False) -> tuple[dict[str, Law], list[str]]:
    """The `coded_laws`, and the notices on them.

    `tilted` runs favour some regions, which weights allow for.
    """
    runs, names, laws = model.runs, list(inputs.laws), coded_laws(model, inputs)
    observed = [x for x in names if inputs.laws[x] is None and x in runs.table.columns]
    stated = {name: laws[name] for name in model.inputs if name not in observed}
    notices = [*on_observed_laws(observed), *inputs.notices]
    known = {*model.inputs, *(name for omission in model.omitted for name in omission.inputs)}
    absent = [name for name in names if name not in known]
    if absent:
        dependent = bool(inputs.dependence)
        notices.append(notice("inputs_not_in_formulas", names=absent, dependent=dependent))
    return laws, [
        *notices,
        *on_dependence(runs, inputs, laws, tilted),
        *_extrapolation(runs, stated, tilted),
    ]


def joint_in_runs(inputs: Inputs, runs: Runs) -> Joint | None:
    """The inputs' joint law in the runs' own coding."""

    def code(name: str, values: Array) -> Array:
        return _codes(name, values, runs) if name in runs.table.columns else values

    return inputs.dependence.recoded(code) if inputs.dependence else None


def law_in_runs(name: str, inputs: Inputs, runs: Runs) -> Law:
    """An input's stated law in the runs' own coding, or else its observed values."""
    law = inputs.laws[name]
    if law:
        return _coded(name, law, runs) if name in runs.table.columns else law
    return Discrete.observed(runs.table.columns[name][design_rows(runs)])


def on_observed_laws(names: list[str]) -> Iterator[Notice]:
    if names:
        yield notice("observed_laws", names=names)


def _coded(name: str, law: Law, runs: Runs) -> Law:
    if isinstance(law, Continuous):
        return law
    return Discrete.observed(_codes(name, law.values, runs), law.probabilities)


def _codes(name: str, levels: Array, runs: Runs) -> Array:
    if name in runs.table.factors:
        return level_codes(name, levels, runs.table.factors[name], "the input's law")
    try:
        values = levels.astype(float)
    except ValueError:
        values = np.array([np.nan])
    if not np.isfinite(values).all():
        raise DataError(
            f"'{name}' is a number in the runs, but its law has the levels "
            f"{listing(dict.fromkeys(levels))}. Give finite numbers or a scipy.stats law."
        )
    return values


def on_dependence(
    runs: Runs, inputs: Inputs, laws: Mapping[str, Law], tilted: bool
) -> Iterator[Notice]:
    joint = joint_in_runs(inputs, runs)
    if joint:
        code = {
            "runs": "dependent_in_runs",
            "samples": "dependent_in_samples",
            "stated": "dependent_as_stated",
        }[joint.source]
        yield notice(code, sets=joint.tied)
    found = dependent_pairs(runs, [name for name in inputs.laws if name in runs.table.columns])
    unstated = [x for x, law in inputs.laws.items() if law is None and x in runs.table.columns]
    if not (joint or found) and dependent_pairs(runs, unstated, STRONG._replace(clusters=False)):
        yield notice("rows_follow_paths")
    if apart := [pair for pair in found if not (joint and joint.joins(pair))]:
        yield notice("dependence_ignored", pairs=apart, weighted=tilted)
    if (
        joint
        and not tilted
        and any(map(joint.joins, found))
        and not follow_joint(runs, laws, joint)
    ):
        yield notice("dependence_differs")


def share_beyond(runs: Runs, name: str, law: Law, tilted: bool = False) -> float:
    """Of a law outside the runs' range. It counts as 0 if chance could leave as much."""
    column = runs.table.columns[name]
    share = law.share_outside(column.min(), column.max())
    # A sample from the law itself leaves about 2 / sites outside its range.
    return share if share > np.clip((_FAR if tilted else 8) / len(runs.sites), 0.02, 0.25) else 0


def _extrapolation(runs: Runs, laws: Mapping[str, Law], tilted: bool) -> Iterator[Notice]:
    for name, law in laws.items():
        if name in runs.table.factors:
            continue
        column = runs.table.columns[name]
        if share := share_beyond(runs, name, law, tilted):
            low, high = column.min(), column.max()
            yield notice("law_beyond_runs", name=name, share=share, low=low, high=high)
        if isinstance(law, Discrete) and len(law.values) == 2 and len(np.unique(column)) > 4:
            yield notice("law_of_two_values", name=name, low=law.values[0], high=law.values[1])


def follow_laws(runs: Runs, laws: Mapping[str, Law]) -> bool:
    """Whether each input's values could be a sample from its law."""
    return all(_follows(runs, name, law) for name, law in laws.items())


def reach_laws(runs: Runs, laws: Mapping[str, Law]) -> bool:
    """Whether the runs leave no more of a continuous law beyond their range than chance would."""
    columns = (
        (runs.table.columns[x], law) for x, law in laws.items() if isinstance(law, Continuous)
    )
    return all(
        law.share_outside(x.min(), x.max()) <= min(_FAR / len(np.unique(x)), 0.25)
        for x, law in columns
    )


def follow_joint(runs: Runs, laws: Mapping[str, Law], joint: Joint | None) -> bool:
    """Whether the runs have the joint law's rank correlations, by Fisher's test at 0.1%."""
    if joint is None or joint.source == "runs":
        return True
    table = runs.table.take(design_rows(runs))
    names = [name for name in laws if name in table.columns and np.ptp(table.columns[name]) > 0]
    if len(names) < 2:
        return True
    u = np.random.default_rng(0).random((_POINTS, len(laws))).clip(1e-16)
    drawn = joint_points(laws, joint, u)
    with np.errstate(all="ignore"):
        ranks = (np.corrcoef([stats.rankdata(x[n]) for n in names]) for x in (table.columns, drawn))
        seen, stated = (np.arctanh(np.clip(np.nan_to_num(r), -0.999, 0.999)) for r in ranks)
    # Under strong dependence the variance of Spearman's z is up to 1.5 / n (Bonett and Wright).
    error = np.sqrt(1.5 * (1 / len(table) + 1 / _POINTS))
    return bool(np.abs(seen - stated).max() < error * stats.norm.isf(0.001 / len(names) ** 2))


def _follows(runs: Runs, name: str, law: Law) -> bool:
    """Whether an input's values pass Kolmogorov's test of its law at 0.1%."""
    x = np.sort(runs.table.columns[name][design_rows(runs)])
    values = np.unique(x)
    if isinstance(law, Discrete):
        points = np.union1d(values, law.values)
        stated = np.r_[0, np.cumsum(law.probabilities)][
            np.searchsorted(law.values, points, "right")
        ]
        gap = np.abs(np.searchsorted(x, points, "right") / len(x) - stated).max()
        draws = len(values) if len(values) > MOST_LEVELS else len(runs.sites)
    else:
        gap, draws = stats.ks_1samp(x, law.distribution.cdf, method="asymp").statistic, len(values)
        if law.share_outside(x[0], x[-1]) > min(8 / draws, 0.25):
            return False
    return bool(gap < min(stats.kstwobign.isf(0.001) / np.sqrt(draws), 0.35))
