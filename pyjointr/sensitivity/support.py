"""Take back what a model's indices claim beyond its runs, and say so first."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import stats

from pyjointr.common.columns import Table
from pyjointr.fitting.fit import Fit
from pyjointr.laws.inputs import Inputs
from pyjointr.laws.joint import is_held, joint_points
from pyjointr.laws.marginals import Law
from pyjointr.notices import Notice, as_notice, notice
from pyjointr.sensitivity.balance import Balance
from pyjointr.sensitivity.contrasts import polynomials
from pyjointr.sensitivity.dependence import dependent_pairs
from pyjointr.sensitivity.estimability import Gap, gaps
from pyjointr.sensitivity.indices import Indices, Row
from pyjointr.sensitivity.integration.integrands import Terms, pairs
from pyjointr.sensitivity.law_matching import follow_joint, follow_laws, joint_in_runs, law_in_runs
from pyjointr.sensitivity.rows import FIXED
from pyjointr.tables.runs import Runs, has_replicates
from pyjointr.tables.strata import independent_units, strata

UNIDENTIFIED, WIDENED = "unidentified", "widened"
_LEEWAY = 5
"""Nothing in the runs limits the variance that they cannot show. The other shares allow for it to
be off by this factor, which is what a chi-squared on four or five settings allows."""
_CONTRADICTION = 2.5
"""A model's Var Y may be off by this factor, and by three standard errors, and still be used."""
_LARGE_GAP = 0.05
"""A share of the variance that would change what a reader concludes."""
_MOST_NOT_RUN = 0.6
"""Of an input's law. Three even levels leave stretches of a half, and can show a bend."""
_SHORT = 0.4
"""Of the runs' range. A narrow law within a shorter stretch needs only the usual interpolation."""
_POINTS = 4096
_UNDER_DEPENDENCE = 20
"""A correlation of 0.93 changes Var Y by a factor of 14 at most."""


def as_supported(
    indices: Indices,
    model: Fit,
    inputs: Inputs,
    q2: float,
    even: Balance | None,
    usual: Indices | None,
) -> Indices:
    """The indices, widened and with cautions if the design or the model cannot bear them.

    `usual` is the result at the usual level, if these have another. Without `even`, the runs' own
    variance belongs to other laws, and checks nothing.
    """
    runs = model.runs
    names = [name for name in inputs.laws if name in runs.table.columns]
    laws = {name: law_in_runs(name, inputs, runs) for name in names}
    free = [name for name, law in laws.items() if not is_held(law)]
    found = [*_never_varied(runs, free), *gaps(runs.table, names)]
    for gap in _not_run(runs, {name: laws[name] for name in names if inputs.laws[name]}):
        if model.automatic and not any(gap.inputs[0] in other.inputs for other in found):
            found.append(gap)
        elif not model.automatic:
            indices = _noting(indices, notice("formula_fills_gap", reason=gap.reason))
    found = [gap for gap in found if set(gap.inputs) & set(free)]
    for gap in [gap for gap in found if _is_settled_by_formula(gap, model)]:
        found.remove(gap)
        indices = _noting(indices, notice("formula_rules_out", names=gap.inputs))
    for gap in [gap for gap in found if _is_of_law(gap, runs, inputs)]:
        found.remove(gap)
        indices = _noting(indices, notice("inputs_stand_in", names=gap.inputs))
    unseen = {name for gap in found for name in gap.inputs if name in free}
    if not unseen:
        if even is None:
            return indices
        indices = _with_absorbed_noise(indices, runs, q2, usual)
        return _unless_contradicted(indices, runs, even.variance(runs.y), laws, inputs)
    terms = inputs.terms
    unseen = unseen.union(*(block for block in indices.dependent if unseen & set(block)))
    lost = [term for term, columns in terms.items() if columns & unseen]
    leeway, tied = _LEEWAY if len(lost) < len(terms) else 0, any(gap.tied for gap in found)
    rows = _widened(indices, runs, terms, set(lost)) if leeway else map(_withdrawn, indices.rows)
    reasons = [gap.reason for gap in found]
    return replace(indices, rows=tuple(rows)).doubted(
        notice("indices_unidentified", reasons=reasons, names=lost, leeway=leeway, tied=tied)
    )


def _noting(indices: Indices, further: Notice) -> Indices:
    return replace(indices, notices=[*indices.notices, further])


def _is_settled_by_formula(gap: Gap, model: Fit) -> bool:
    """Whether the user's formula leaves out the interactions that a fraction cannot show.

    Its terms are then as distinct in the runs as they are among all combinations of the levels.
    """
    fraction = as_notice(gap.reason).code in ("aliased_design", "few_settings") and not gap.tied
    if not fraction or model.automatic or model.mean.is_local:
        return False
    rng, runs = np.random.default_rng(0), model.runs
    sites = runs.table.take(runs.sites.first)
    mixed = {name: rng.choice(x, _POINTS) for name, x in sites.columns.items()}
    ranks = []
    for columns, count in (sites.columns, len(sites)), (mixed, _POINTS):
        x = model.mean.layout.matrix(columns, count)
        ranks.append(np.linalg.matrix_rank(x / np.linalg.norm(x, axis=0).clip(1e-300), 1e-7))
    return bool(ranks[0] >= ranks[1])


def _is_of_law(gap: Gap, runs: Runs, inputs: Inputs) -> bool:
    """Whether the joint law has the same gap, so that no index depends on what lies in it."""
    joint = joint_in_runs(inputs, runs)
    if not joint or not joint.joins(gap.inputs):
        return False
    laws = {name: law_in_runs(name, inputs, runs) for block in joint.blocks for name in block.names}
    if not follow_laws(runs, {name: laws[name] for name in gap.inputs}):
        return False
    if joint.source == "runs":
        return True
    # Rank correlations that agree do not show that a curve or a sum ties the law's inputs too.
    u = np.random.default_rng(0).random((min(len(runs.sites), _POINTS), len(laws))).clip(1e-16)
    drawn = Table(joint_points(laws, joint, u), runs.table.factors)
    share = _unexplained(drawn, gap.inputs) / _unexplained(runs.table, gap.inputs)
    return follow_joint(runs, laws, joint) and share < _CONTRADICTION


def _unexplained(table: Table, names: Sequence[str]) -> float:
    """The least variance of a combination of the inputs' lines and parabolas."""
    x = np.hstack([polynomials(table.columns[name], 2, ranks=False) for name in names])
    return float(max(np.linalg.eigvalsh(x.T @ x / len(x))[0], 1e-6))


def _budget_kinds(indices: Indices) -> tuple[str, ...]:
    return ("shapley",) if indices.dependent else ("first", "second")


def _never_varied(runs: Runs, names: list[str]) -> Iterator[Gap]:
    if still := tuple(name for name in names if np.ptp(runs.table.columns[name]) == 0):
        yield Gap(still, notice("never_varied", names=still))


def _not_run(runs: Runs, laws: dict[str, Law]) -> Iterator[Gap]:
    """Inputs with most of their law in one stretch that has no run, as in a two-level design."""
    for name, law in laws.items():
        values = np.unique(runs.table.columns[name])
        if name in runs.table.factors or len(values) < 2:
            continue
        # Such a stretch holds the median.
        above = int(np.searchsorted(values, law.quantile(np.array([0.5]))[0]))
        low, high = np.r_[-np.inf, values, np.inf][above : above + 2]
        slack = 1e-6 * np.ptp(values)
        share = 1 - law.share_outside(low + slack, high - slack)
        if share > _MOST_NOT_RUN and high - low > _SHORT * np.ptp(values):
            if np.isfinite(high - low):
                reason = notice("not_run_between", name=name, low=low, high=high, share=share)
            else:
                end = low if above else high
                reason = notice("not_run_beyond", name=name, above=above > 0, end=end, share=share)
            yield Gap((name,), reason)


def all_withdrawn(indices: Indices) -> Indices:
    usual = indices.at_usual_level and all_withdrawn(indices.at_usual_level)
    return replace(indices, rows=tuple(map(_withdrawn, indices.rows)), at_usual_level=usual)


def _withdrawn(row: Row) -> Row:
    """The row with nothing ruled out. Its estimate stays, as one of many that fit the runs."""
    if row.method in ("undefined", FIXED):
        return row
    if not np.isnan(row.bound_low):
        return _only_bounded(row, 0.0, 1.0, UNIDENTIFIED)
    low, high = min(0.0, row.estimate), max(1.0, row.estimate)
    return row._replace(ci_low=low, ci_high=high, method=UNIDENTIFIED)


def _only_bounded(row: Row, low: float, high: float, method: str) -> Row:
    bounded = Row(row.kind, row.term, bound_low=low, bound_high=high, method=method)
    return bounded._replace(bound_ci_low=low, bound_ci_high=high)


def _widened(indices: Indices, runs: Runs, terms: Terms, lost: set[str]) -> Iterator[Row]:
    """The other terms' variances are known, but not the Var Y of which they are shares."""
    members = {f"{a}:{b}": {a, b} for a, b in pairs(terms)}

    def involved(row: Row) -> set[str]:
        if row.kind == "higher":
            return set(terms)
        return members[row.term] if row.kind == "second" else {row.term} & set(terms)

    parts = [row for row in indices.rows if row.kind in (*_budget_kinds(indices), "noise_total")]
    scale = indices.variance / np.var(runs.y, ddof=1)
    known = scale * sum(row.estimate for row in parts if not involved(row) & lost)
    least = known + max(min(1, scale) - known, 0) / _LEEWAY
    down, up = min(scale / (_LEEWAY * max(known, 1)), 1), max(scale / max(least, 1e-12), 1)

    def stretched(row: Row, low: float, high: float) -> tuple[float, float]:
        # An effect that changes with the unseen inputs has an unknown average over them.
        shared = [p for p in parts if involved(p) & lost and involved(p) & (involved(row) - lost)]
        slack = np.sqrt(_LEEWAY * sum(max(part.estimate, 0) for part in shared))
        low, high = np.sqrt(np.maximum([low, high], 0))
        return down * np.maximum(low - slack, 0) ** 2, np.minimum(up * (high + slack) ** 2, 1)

    replicated = any(row.kind == "unexplained" for row in indices.rows)
    for row in indices.rows:
        if row.kind.startswith("dispersion") or row.kind == "unexplained" or involved(row) & lost:
            yield _withdrawn(row)
        elif row.method in ("structural", FIXED):
            yield row
        elif np.isnan(row.bound_low):
            low, high = stretched(row, row.ci_low, row.ci_high)
            if row.kind == "noise_total" and not replicated:
                low = 0.0
            # A model that goes astray among the unseen inputs shrinks every other share.
            estimate = min(row.estimate * scale, 1) if scale > _CONTRADICTION else row.estimate
            low, high = min(low, estimate), max(high, estimate)
            yield row._replace(estimate=estimate, ci_low=low, ci_high=high, method=WIDENED)
        else:
            low, high = stretched(row, row.bound_ci_low, row.bound_ci_high)
            yield _only_bounded(row, low, high, WIDENED)


def _with_absorbed_noise(indices: Indices, runs: Runs, q2: float, usual: Indices | None) -> Indices:
    """Noise that a setting's rows share can pass for its inputs' effect, until it is held out."""
    noise = next(row for row in indices.rows if row.kind == "noise_total")
    gap = (1 - max(q2, 0)) * float(np.var(runs.y, ddof=1)) / indices.variance - noise.estimate
    gap = min(gap, 1 - noise.estimate)
    shows = noise.estimate + gap > noise.ci_high and not has_replicates(runs)
    if usual:
        shows = any(as_notice(x).code == "settings_share_noise" for x in usual.notices)
    if not shows:
        return indices
    if (units := independent_units(runs)) is None:
        return indices

    def allowing(row: Row) -> Row:
        if row.kind == "noise_total":
            return row._replace(ci_high=max(row.ci_high, row.estimate + gap))
        if not np.isnan(row.bound_low):
            wide = row.bound_ci_low, row.bound_ci_high
            low, high = max(row.bound_low - gap, 0), min(row.bound_high + gap, 1)
            row = _only_bounded(row, low, high, "bounds")
            return row._replace(bound_ci_low=min(low, wide[0]), bound_ci_high=max(high, wide[1]))
        if row.kind in ("first", "second", "total_mean", "shapley"):
            return row._replace(ci_low=min(row.ci_low, max(row.estimate - gap, 0)))
        return row

    said = notice(
        "settings_share_noise",
        rows=len(runs),
        settings=units.max() + 1,
        held_out=noise.estimate + gap,
        noise=noise.estimate,
    )
    indices = replace(indices, rows=tuple(map(allowing, indices.rows)))
    is_large = gap > max(noise.estimate, _LARGE_GAP)
    return indices.doubted(said) if is_large else _noting(indices, said)


def _unless_contradicted(
    indices: Indices, runs: Runs, observed: float, laws: dict[str, Law], inputs: Inputs
) -> Indices:
    """Runs that follow the laws measure Var Y themselves, and a sound model agrees with them."""
    explained = sum(row.estimate for row in indices.rows if row.kind in _budget_kinds(indices))
    modelled = indices.variance * max(explained, 1)
    distance = abs(np.log(modelled / observed))
    if distance < np.log(_CONTRADICTION) or np.any(runs.prior != 1):
        return indices
    draws = min([len(runs), *map(len, strata(runs.table, list(laws)))])
    error = np.sqrt((stats.kurtosis(runs.y) + 2) / draws)
    if distance < np.log(_CONTRADICTION) + np.log1p(3 * error):
        return indices
    if not follow_laws(runs, laws):
        return indices
    if joint := joint_in_runs(inputs, runs):
        tied = {name: law_in_runs(name, inputs, runs) for b in joint.blocks for name in b.names}
        if not follow_joint(runs, laws | tied, joint):
            return indices
    if distance < np.log(_UNDER_DEPENDENCE) and dependent_pairs(runs, list(laws)):
        return indices
    return all_withdrawn(indices).doubted(
        notice("model_contradicts_runs", modelled=modelled, observed=observed)
    )
