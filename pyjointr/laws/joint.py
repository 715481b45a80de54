"""The inputs' joint law: blocks of dependent inputs, which are independent of each other."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from pyjointr.common.columns import Array
from pyjointr.laws.copula import Copula
from pyjointr.laws.correlations import checked
from pyjointr.laws.marginals import Discrete, Law
from pyjointr.laws.sample import Sample

Block: TypeAlias = Copula | Sample


@dataclass(frozen=True, eq=False)
class Joint:
    blocks: tuple[Block, ...]
    """An input in no block follows its own law. One alone in a block is known from a sample."""
    source: Literal["stated", "runs", "samples"]

    @property
    def tied(self) -> tuple[tuple[str, ...], ...]:
        """The sets of inputs that depend on each other."""
        return tuple(block.names for block in self.blocks if len(block.names) > 1)

    def joins(self, names: Sequence[str]) -> bool:
        """Whether one block holds all these inputs."""
        return any(set(names) <= set(block) for block in self.tied)

    def recoded(self, code: Callable[[str, Array], Array]) -> Joint:
        """With `code(name, values)` in place of each input's observed values or levels."""
        return replace(self, blocks=tuple(block.recoded(code) for block in self.blocks))


def linked(links: Array) -> list[Array]:
    """The sets of positions that a chain of links joins."""
    count, label = connected_components(links, directed=False)
    return [np.flatnonzero(label == k) for k in range(count)]


def stated_joint(matrix: pd.DataFrame, laws: Mapping[str, Law]) -> Joint:
    """From Spearman's rank correlations. An input that is held at one value depends on nothing."""
    names, ranks = checked(matrix, list(laws))
    varies = np.array([not is_held(laws[name]) for name in names], dtype=bool)
    sets = linked((ranks != 0) & np.outer(varies, varies)) if names else []
    blocks = (
        Copula.of([names[i] for i in own], ranks[np.ix_(own, own)], laws)
        for own in sets
        if len(own) > 1
    )
    return Joint(tuple(blocks), "stated")


def is_held(law: Law | None) -> bool:
    return isinstance(law, Discrete) and len(law.values) == 1


def joint_points(laws: Mapping[str, Law], joint: Joint | None, u: Array) -> dict[str, Array]:
    """Points of the joint law, from independent probabilities with a column for each law."""
    place, columns = {name: j for j, name in enumerate(laws)}, dict[str, Array]()
    for block in joint.blocks if joint else ():
        columns |= block.points(laws, u[:, [place[name] for name in block.names]])
    return {x: columns[x] if x in columns else laws[x].quantile(u[:, place[x]]) for x in laws}
