"""What to run next, in a sentence or two."""

from pyjointr.analysis.precision import half_width, runs_for, wide_for_misfit, widest
from pyjointr.analysis.study import Analysis
from pyjointr.report.variance_budget import by_kind
from pyjointr.report.words import percent
from pyjointr.sensitivity.indices import Row, budget_kind
from pyjointr.sensitivity.support import UNIDENTIFIED, WIDENED

_SETTLED = 0.0025


def advice(study: Analysis) -> str:
    row, n = widest(study.indices), study.model.n
    if row.method in (UNIDENTIFIED, WIDENED):
        more = max(n // 2, 10 * len(study.inputs))
        return f"Add about {more:,} runs that vary all the inputs together. {_how(more)}"
    if half_width(row) < _SETTLED:
        return "More runs would not change these shares by as much as a percentage point."
    more = runs_for(study.indices, 3 * n, half_width(row))
    words = (
        f"About {more:,} more runs would halve the widest interval, that of {_name(row)} "
        f"({percent(max(row.ci_low, 0))} to {percent(row.ci_high)})."
    )
    if wide_for_misfit(by_kind(study.indices)["noise_total"]["noise"]):
        words += " Fewer may do if some are repeats, which tell the noise from the model's misfit."
    return f"{words} {_how(more)}"


def so_far(study: Analysis, most: int = 3) -> str:
    """The answer in a line, for a campaign's progress."""
    rows = by_kind(study.indices)
    shares = sorted(rows[budget_kind(rows)].values(), key=lambda row: -row.estimate)[:most]
    parts = [
        f"{row.term} {percent(row.estimate)}" for row in (*shares, *rows["noise_total"].values())
    ]
    return f"{', '.join(parts)}; known to within {half_width(widest(study.indices)):.3f}"


def _name(row: Row) -> str:
    others = {"noise_total": "the noise", "unexplained": "the misfit"}
    return others.get(row.kind) or row.term + " with its interactions" * (row.kind == "total_mean")


def _how(count: int) -> str:
    return f"next_runs({count}), or --next {count} plan.csv, says which."
