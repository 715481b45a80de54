"""What to run next, in a sentence or two."""

from pyjointr.analysis.precision import half_width, runs_for, wide_for_misfit, widest
from pyjointr.analysis.study import Analysis
from pyjointr.common.messages import percent
from pyjointr.fitting.fit import Fit
from pyjointr.laws.joint import is_held
from pyjointr.laws.marginals import Discrete
from pyjointr.report.variance_budget import by_kind, interval_of
from pyjointr.report.words import points, span
from pyjointr.sensitivity.indices import Indices, Row, budget_kind
from pyjointr.sensitivity.support import UNIDENTIFIED, WIDENED

_NEGLIGIBLE_HALF_WIDTH = 0.0025


def advice(study: Analysis) -> str:
    count, words = more_runs(study.indices, study.model, len(study.inputs))
    how = f" To plan them: next_runs({count}) in Python, or --next {count} plan.csv."
    if study.changed:
        how = (
            f" To plan them: next_runs({count}) on this changed study in Python, or --next {count} "
            "plan.csv with the same --set. Then analyse all the runs, and make the change again."
        )
    return words + how if count else words


def more_runs(indices: Indices, model: Fit, inputs: int) -> tuple[int, str]:
    """How many runs to add to the model's, and why."""
    usual, n = widest(indices.usual), model.n
    row = indices.rows[indices.usual.rows.index(usual)]
    if row.method in (UNIDENTIFIED, WIDENED):
        more = max(n // 2, 10 * inputs)
        words = f"Add about {more:,} runs that vary all the inputs together."
        if model.findings and len(model.findings.laws) < inputs:
            words += " State the inputs' laws too, or the new runs will become part of them."
        return more, words
    if half_width(usual) < _NEGLIGIBLE_HALF_WIDTH:
        return 0, "More runs would not change these shares by as much as a percentage point."
    more = runs_for(indices, 3 * n, half_width(row))
    words = (
        f"About {more:,} more runs would halve the widest interval, that of {_name(row, indices)} "
        f"({span(*interval_of(row))})."
    )
    if wide_for_misfit(by_kind(indices)["noise_total"]["noise"].usual):
        words += " Fewer may do if some are repeats, which tell noise from what the model misses."
    return more, words


def next_commands(study: Analysis, command: str = "") -> dict[str, str]:
    """What to type for the advised runs. `command` is the `pyjointr analyze` of this study."""
    count, _ = more_runs(study.indices, study.model, len(study.inputs))
    if not count:
        return {}
    shell = f"{command or 'pyjointr analyze ...'} --next {count} plan.csv"
    python = f"plan = study.next_runs({count})"
    if study.changed and not command:
        return {"In Python": f"plan = study.what_if({_changes(study)}).next_runs({count})"}
    return {"Command": shell} if command else {"Command": shell, "In Python": python}


def _changes(study: Analysis) -> str:
    """As a Python mapping, in which dots stand for a law."""
    assert study.laws
    laws = {name: study.laws.laws[name] for name in study.changed}
    held = {
        x: y.values.tolist()[0] for x, y in laws.items() if isinstance(y, Discrete) and is_held(y)
    }
    pairs = (f"{x!r}: {repr(held[x]) if x in held else '...'}" for x in laws)
    return f"{{{', '.join(pairs)}}}"


def so_far(study: Analysis) -> str:
    """The answer in a line, for a campaign's progress."""
    rows = by_kind(study.indices)
    shares = sorted(rows[budget_kind(rows)].values(), key=lambda row: -row.estimate)[:3]
    parts = [
        f"{row.term} {percent(row.estimate)}" for row in (*shares, *rows["noise_total"].values())
    ]
    return f"{', '.join(parts)}; widest interval: {points(2 * half_width(widest(study.indices)))}"


def _name(row: Row, indices: Indices) -> str:
    if indices.dependent and row.kind in ("first", "total_mean"):
        return f"{row.term} {'alone' if row.kind == 'first' else 'given the others'}"
    others = {"noise_total": "the noise", "unexplained": "what the model misses"}
    own = f"{row.term} with its interactions" if row.kind == "total_mean" else row.term
    return others.get(row.kind, own)
