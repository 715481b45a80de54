"""A goal and its constraints as functions of the levers, under draws of the models' error."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pyjointr.common.columns import Array, Columns
from pyjointr.decisions.levers import Levers
from pyjointr.quantities.emulator import DRAWS, Emulator, spread_out
from pyjointr.quantities.estimates import evaluated, sample_at
from pyjointr.quantities.language import Input, Node, Statistic, happens, leaves, value_of
from pyjointr.quantities.shapes import Place
from pyjointr.quantities.statistics import Estimate

POINTS = 64
"""Of the other inputs. The same ones, with the same noise, serve at every setting."""
_RUNS, _THINNING, _BATCH = 256, 3, 32


@dataclass(frozen=True, eq=False)
class Landscape:
    """Quick and coarse, to compare many settings. `closely` gives the figures that are reported."""

    members: Sequence[Emulator]
    """The models whose answers are averaged. Each has its part of the draws."""
    levers: Levers
    trees: Sequence[Node]
    points: Columns
    starts: Array
    """A level of the noise for each point."""
    known: dict[tuple[int, ...], Array] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, members: Sequence[Emulator], levers: Levers, trees: Sequence[Node]) -> Landscape:
        count = POINTS if set(members[0].free) - set(levers.names) else 1
        return cls(members, levers, trees, *members[0].points(count))

    @property
    def settings(self) -> Array:
        """All that have been looked at."""
        return np.array(list(self.known))

    def at(self, settings: Array) -> Array:
        """(trees, settings, draws)."""
        keys = list(map(tuple, settings.tolist()))
        new = [key for key in dict.fromkeys(keys) if key not in self.known]
        for start in range(0, len(new), _BATCH):
            some = new[start : start + _BATCH]
            parts = [self._values(member, np.array(some)) for member in self.members]
            self.known.update(zip(some, np.concatenate(parts, axis=-1), strict=True))
        return np.stack([self.known[key] for key in keys], axis=1)

    def overrun(self, settings: Array) -> Array:
        """By how much each setting breaks the constraints that need no model, such as a budget."""
        columns, total = self.levers.columns(settings), np.zeros(len(settings))
        for tree in self.trees[1:]:
            found = list(leaves(tree))
            if all(
                isinstance(x, float) or (isinstance(x, Input) and x.name in columns) for x in found
            ):
                total += np.maximum(-value_of(tree, lambda x: columns[x.name]), 0)
        return total

    def closely(self, setting: Array, trees: Sequence[Node]) -> list[Estimate]:
        held = {name: x[0] for name, x in self.levers.columns(setting[None]).items()}
        samples, found = [sample_at(member, held) for member in self.members], []
        for tree in trees:
            each = [evaluated(tree, sample) for sample in samples]
            draws = np.array([x.draws for x in each])[
                np.arange(DRAWS) % len(each), np.arange(DRAWS)
            ]
            value = float(np.mean([x.value for x in each]))
            found.append(Estimate(value, draws, any(x.is_beyond for x in each)))
        return found

    def _values(self, member: Emulator, settings: Array) -> Array:
        """(settings, trees, draws)."""
        count, n, every = len(settings), len(self.starts), _THINNING * len(self.members)
        held = self.levers.columns(settings)
        columns = {
            x: held[x].repeat(n) if x in held else np.tile(y, count) for x, y in self.points.items()
        }
        statistics = {x for tree in self.trees for x in leaves(tree) if isinstance(x, Statistic)}
        outputs = {name: member.outputs[name] for x in statistics for name in x.outputs}
        places = {name: x.drawn(columns, count * n, every) for name, x in outputs.items()}
        u, drawn = np.tile(spread_out(self.starts, _RUNS // n), (count, 1)), dict[Any, Any]()

        def runs(names: tuple[str, ...]) -> dict[str, Array]:
            """(settings, runs, draws)."""
            if names not in drawn:
                drawn[names] = {}
                for name, levels in member.levels(names, columns, u).items():
                    place = Place(*(x[..., None] for x in places[name]))
                    y = outputs[name].noise_law.quantile(place, levels[:, None])
                    drawn[names][name] = y.swapaxes(1, 2).reshape(count, _RUNS, -1)
            return drawn[names]

        def statistic(x: Statistic) -> Array:
            if x.kind == "mean":
                return np.asarray(places[x.outputs[0]].mean.reshape(count, n, -1).mean(axis=1))
            return of_runs(x, runs(x.outputs))

        found: dict[Any, Array] = {x: statistic(x) for x in statistics}
        found |= {Input(name): x[::n, None] for name, x in columns.items()}
        shape = count, DRAWS // every
        return np.stack(
            [np.broadcast_to(value_of(x, found.get), shape) for x in self.trees], axis=1
        )


def of_runs(x: Statistic, runs: Columns) -> Array:
    """The plain statistic of runs, which lie along the second axis."""
    y = happens(x.of, runs) if x.kind == "chance" else runs[x.outputs[0]]
    if x.kind == "quantile":
        return np.sort(y, axis=1)[:, min(int(x.number * y.shape[1]), y.shape[1] - 1)]
    if x.kind == "rmse":
        return np.asarray(np.sqrt(np.mean((y - x.number) ** 2, axis=1)))
    return np.asarray(y.std(axis=1) if x.kind == "sd" else y.mean(axis=1))
