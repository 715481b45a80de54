"""The runs as R gets them: with their prior weights and their own seeds."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyjointr.common.columns import Table, free_name
from pyjointr.execution.writing import csv_text
from pyjointr.fitting.fit import Fit
from pyjointr.formula import evaluate
from pyjointr.tables.runs import SEED


@dataclass(frozen=True, eq=False)
class ExportedRuns:
    table: Table
    texts: dict[str, list[str]]
    """The seeds, if they are not numbers."""
    weights: str | None
    """The column of prior weights, unless they are all 1."""

    @classmethod
    def of(cls, model: Fit) -> ExportedRuns:
        runs, response = model.runs, model.specification.mean.response
        columns, prior, weights, texts = dict(runs.table.columns), runs.prior, None, {}
        codes = columns.pop(SEED) if SEED in columns and SEED not in runs.inputs else None
        if len(response) == 2:
            prior = prior / sum(evaluate(part, columns) for part in response)
        if np.any(prior != 1):
            same = (name for name in columns if np.array_equal(columns[name], prior))
            weights = next(same, None) or free_name("weight", columns)
            columns[weights] = prior
        if codes is not None and (seeds := runs.given_seeds) and seeds.name not in columns:
            places = np.maximum(codes, -1).astype(int)  # a missing seed has a negative number
            if isinstance(seeds.values, tuple):
                texts[seeds.name] = np.array([*seeds.values, ""], dtype=object)[places].tolist()
            else:
                columns[seeds.name] = np.append(seeds.values, np.nan)[places]
        return cls(Table(columns, runs.table.factors), texts, weights)

    @property
    def names(self) -> list[str]:
        return [*self.table.columns, *self.texts]

    def text(self) -> str:
        cells = [map(_cell, self.table.labels(name).tolist()) for name in self.table.columns]
        return csv_text(self.names, [*cells, *self.texts.values()])


def _cell(value: float | str) -> float | str | None:
    if isinstance(value, str) or value != value:
        return value if value == value else None
    return int(value) if value.is_integer() and abs(value) < 2**53 else value
