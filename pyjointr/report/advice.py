"""What to run next, in a sentence or two."""

import math
from itertools import pairwise

from pyjointr.analysis.precision import half_width, wide_for_misfit, widest
from pyjointr.analysis.study import Analysis
from pyjointr.common.messages import percent
from pyjointr.fitting.fit import Fit
from pyjointr.laws.joint import is_held
from pyjointr.laws.marginals import Discrete
from pyjointr.report.variance_budget import by_kind, is_on_grid, ranked
from pyjointr.report.verdict import WIDE, misses_effects, precision_of
from pyjointr.report.words import points
from pyjointr.sensitivity.indices import Indices, Row, budget_kind
from pyjointr.sensitivity.support import UNIDENTIFIED, WIDENED

_FINE, _ENOUGH = 0.0025, 0.1
"""Half-widths: one that no reader would notice, and the one to which rough shares are brought."""
_MINOR, _MOST_GROWTH = 0.1, 5
"""The order of shares below the first is of no interest, nor worth so many times the runs."""
NEXT = "What to run next"


def advice(study: Analysis) -> str:
    count, words = needed(study)
    how = f" Plan them with next_runs({count}), or --next {count} plan.csv."
    if study.changed:
        how = f" Plan them on this study with next_runs({count}), or --set and --next {count} FILE."
    return words + how if count else words


def needed(study: Analysis) -> tuple[int, str]:
    return more_runs(study.indices, study.model, len(study.inputs))


def more_runs(indices: Indices, model: Fit, inputs: int) -> tuple[int, str]:
    """How many runs to add to the model's, and why."""
    usual, n = indices.usual, model.n
    if widest(usual).method in (UNIDENTIFIED, WIDENED):
        more = max(n // 2, 10 * inputs)
        words = f"Add about {more:,} runs that vary all the inputs together."
        if model.findings and len(model.findings.laws) < inputs:
            words += " State the inputs' laws too, or the new runs will become part of them."
        return more, words
    rows = by_kind(usual)
    shares, noise = ranked(rows, budget_kind(rows)), rows["noise_total"]["noise"]
    if not shares:
        return 0, "Every input is fixed, so there are no shares. Use estimate for the output's law."
    if (reach := precision_of(rows)) < _FINE and half_width(widest(usual)) < _FINE:
        return 0, "More runs would not change these shares by as much as a percentage point."
    if not model.automatic and not is_on_grid(rows) and misses_effects(model, rows):
        return 0, "None yet. Mend the mean's formula first, or leave it out to have one chosen."
    if reach > WIDE:
        more = _rounded(n * ((reach / _ENOUGH) ** 2 - 1))
        repeats = " Make some of them repeats." if wide_for_misfit(noise) else ""
        return more, f"About {more:,} more runs would give the shares to 10 points.{repeats}"
    if misses_effects(model, rows) and not is_on_grid(rows):
        return (more := _rounded(n)), f"About {more:,} more runs would help to find what is missed."
    unsure = [(a, b, x) for a, b in pairwise(shares) if (x := _growth(a, b)) > 1 and a.estimate > 0]
    close = [(a, b, x) for a, b, x in unsure if a.estimate >= _MINOR]
    if within_reach := [x for x in close if x[2] <= _MOST_GROWTH]:
        a, b, growth = within_reach[0]
        more = _rounded(n * (max(growth, 1.25) * 1.5 - 1))
        return more, f"About {more:,} more runs should show whether {a.term} outranks {b.term}."
    if close:
        names = "; likewise ".join(f"{a.term} and {b.term}" for a, b, _ in close[:2])
        return 0, f"None. It would take very many runs to rank {names}."
    if len(shares) < 2 or shares[0].estimate < _MINOR:
        return 0, f"None, unless you need the shares to better than {points(reach)}."
    minor = f" for shares over {_MINOR:.0%}" if unsure else ""
    return 0, f"The ranking is settled{minor}. More runs would only narrow the intervals."


def _growth(a: Row, b: Row) -> float:
    """How many times the runs it takes to tell the larger share `a` from `b`.

    Their errors are taken to have a correlation of -1/2, as one share's gain is another's loss.
    """
    down, up = a.estimate - a.ci_low, b.ci_high - b.estimate
    return (down**2 + up**2 + down * up) / max(a.estimate - b.estimate, 1e-9) ** 2


def _rounded(runs: float) -> int:
    unit = 10 ** max(int(math.log10(max(runs, 1))) - 1, 1)
    return int(math.ceil(runs / unit) * unit)


def next_commands(study: Analysis, command: str = "") -> dict[str, str]:
    """What to type for the advised runs. `command` is the `pyjointr analyze` of this study."""
    count, _ = needed(study)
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
