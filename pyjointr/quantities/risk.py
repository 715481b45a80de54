"""An event's chance, what decides it, and where it happens."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyjointr.common.boxes import Box, Range, best_box, in_words, inside
from pyjointr.common.columns import Array, Table
from pyjointr.execution.threads import one_blas_thread
from pyjointr.laws.marginals import Continuous
from pyjointr.notices import Notice, cautions_first, notice
from pyjointr.quantities.emulator import Emulator
from pyjointr.quantities.estimates import interval, on_reach, sample_at
from pyjointr.quantities.event_indices import event_indices, unknown_indices
from pyjointr.quantities.language import Statistic, happens
from pyjointr.quantities.statistics import Outputs, Sample
from pyjointr.sensitivity.indices import Indices
from pyjointr.sensitivity.law_matching import law_in_runs


@dataclass(frozen=True, eq=False)
class Danger:
    """The record of a risk."""

    text: str
    chance: float
    ci_low: float
    ci_high: float
    indices: Indices
    notices: list[Notice]
    coverage: float
    """The share of all the cases that lies in the box."""
    density: float
    """The chance in the box."""
    box: Box
    is_beyond: bool
    """Whether it is too rare, or too sure, for the runs to give more than a bound."""
    emulator: Emulator | None = None
    event: Statistic | None = None
    """Both are None for runs that fail too seldom to be modelled."""

    @property
    def where(self) -> str:
        return in_words(self.box, self.emulator.runs.table) if self.emulator else ""

    @property
    def region(self) -> dict[str, tuple[float, float] | list[str]]:
        """The box in the user's terms. A side with no limit ends where the input's law does."""
        found: dict[str, tuple[float, float] | list[str]] = {}
        for name, limit in self.box.items():
            assert self.emulator
            runs = self.emulator.runs
            if isinstance(limit, Range):
                law = law_in_runs(name, self.emulator.inputs, runs)
                low, high = law.support if isinstance(law, Continuous) else law.values[[0, -1]]
                found[name] = max(limit.low, float(low)), min(limit.high, float(high))
            else:
                found[name] = runs.table.labels(name, np.array(sorted(limit))).tolist()
        return found


def assess(
    emulator: Emulator,
    text: str,
    event: Statistic,
    level: float,
    notices: list[Notice],
    apart: bool,
) -> Danger:
    """`apart` is whether the design can tell the inputs' effects from each other."""
    with one_blas_thread():
        sample = sample_at(emulator, {})
        found = sample.estimate(event)
        notices = [*notices, *on_reach(emulator, {})]
        if found.is_beyond:
            notices = [x for x in notices if x.code != "model_misses_much"]  # of next to nothing
            notices.append(notice("beyond_what_runs_show", names=[text], some=False))
        notices = list(dict.fromkeys(cautions_first(notices)))
        region: tuple[Box, float, float] = {}, 1.0, found.value
        if found.is_beyond or not apart:
            indices = unknown_indices(emulator.inputs.terms, level, notices)
        else:
            indices = event_indices(emulator, event, found.value, level, notices)
            region = _region(sample, event, found.value)
    box, coverage, density = region
    limits = found.value, *interval(found, level)
    return Danger(
        text, *limits, indices, notices, coverage, density, box, found.is_beyond, emulator, event
    )


def _region(sample: Sample, event: Statistic, chance: float) -> tuple[Box, float, float]:
    """The model chooses the box. Its figures are anchored to runs that are held out."""
    emulator, names = sample.emulator, event.outputs
    points = Table({x: sample.columns[x] for x in emulator.free}, emulator.runs.table.factors)
    chances = happens(event.of, sample.forecast(names)).mean(axis=1)
    if not points.columns or not (box := best_box(points, chances)):
        return {}, 1.0, chance

    def part(wanted: bool) -> float:
        def there(x: Outputs) -> Array:
            return happens(event.of, x) & (inside(box, x) == wanted)[:, None]

        return sample.chance(names, there).value

    within, mass = part(True), inside(box, points.columns).mean()
    coverage = within / (within + part(False))
    density = min(coverage * chance / mass, 1.0)
    # Nothing is gained by naming a region that is hardly worse than the rest.
    likelier = density / (1 - density + 1e-12) > 1.25 * chance / (1 - chance)
    return (box, coverage, density) if likelier else ({}, 1.0, chance)
