"""The index tables of many times, as arrays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pandas as pd

from pyjointr.common.columns import Array
from pyjointr.sensitivity.indices import Row

Label: TypeAlias = tuple[str, str]
"""A row's kind and term."""
NOISE, MISFIT = ("noise_total", "noise"), ("unexplained", "metamodel")
HIGHER = ("higher", "3 or more inputs")
FIGURES = tuple(name for name in Row._fields if name not in ("kind", "term", "method"))


@dataclass(frozen=True, eq=False)
class IndexTable:
    labels: Sequence[Label]
    figures: Array
    """(FIGURES, rows, times)."""
    methods: Array
    """(rows, times), as objects."""

    @classmethod
    def blank(cls, labels: Sequence[Label], count: int) -> IndexTable:
        figures = np.full((len(FIGURES), len(labels), count), np.nan)
        return cls(labels, figures, np.full((len(labels), count), "undefined", dtype=object))

    @classmethod
    def of(cls, rows: Sequence[list[Row]]) -> IndexTable:
        """From each time's rows. If some times measure the misfit, all get a row for it."""
        labels = dict.fromkeys(row[:2] for one in sorted(rows, key=len)[::-1] for row in one)
        table = cls.blank(list(labels), len(rows))
        for j, one in enumerate(rows):
            if MISFIT in labels.keys() - {row[:2] for row in one}:
                most = max(np.nan_to_num(row.misfit) for row in one)
                one.append(Row(*MISFIT, 0, 0, most, method="replicates"))
            for row in one:
                i = table._positions[row.kind, row.term]
                table.figures[:, i, j] = [getattr(row, name) for name in FIGURES]
                table.methods[i, j] = row.method
        return table

    @cached_property
    def _positions(self) -> dict[Label, int]:
        return {label: i for i, label in enumerate(self.labels)}

    def __getitem__(self, label: Label) -> dict[str, Array]:
        """Each figure of a row over the times, as a view."""
        return dict(zip(FIGURES, self.figures[:, self._positions[label]], strict=True))

    def method(self, label: Label) -> Array:
        return self.methods[self._positions[label]]

    def rows(self, time: int) -> list[Row]:
        figures = (dict(zip(FIGURES, x, strict=True)) for x in self.figures[..., time].T.tolist())
        parts = zip(self.labels, self.methods[:, time], figures, strict=True)
        return [Row(*label, method=method, **own) for label, method, own in parts]

    def among(self, present: Array) -> IndexTable:
        """With undefined rows at the times that are not `present`."""
        table = IndexTable.blank(self.labels, len(present))
        table.figures[:, :, present], table.methods[:, present] = self.figures, self.methods
        return table

    def to_frame(self, times: pd.Index) -> pd.DataFrame:
        kinds, terms = np.tile(np.array(self.labels, dtype=object).T, len(times))
        columns = {"kind": kinds, "term": terms, "method": self.methods.T.ravel()}
        columns |= {name: x.T.ravel() for name, x in zip(FIGURES, self.figures, strict=True)}
        frame = pd.DataFrame(columns, columns=Row._fields)
        frame.insert(0, "time", times.repeat(len(self.labels)))
        return frame
