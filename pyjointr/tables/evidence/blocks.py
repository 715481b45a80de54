"""The inputs of a Morris or a Saltelli design, whose rows look like replicates in any few of them.

Such a design comes in blocks of rows. In a block each input takes just two values, and changes
between them at rows of its own.
"""

from collections.abc import Sequence

import numpy as np

from pyjointr.tables.evidence.marks import Column

_FEWEST_BLOCKS, _FEWEST_INPUTS = 4, 3


def stepped(columns: Sequence[Column]) -> list[Column]:
    columns = [z for z in columns if len(z.levels) > 2 and 1.5 * len(z.levels) < len(z.values)]
    best: list[Column] = []
    for size in range(_FEWEST_INPUTS + 1, 2 * len(columns) + 3):
        patterns: dict[bytes, Column] = {}
        for z in columns:
            if len(z.values) % size or len(z.values) < _FEWEST_BLOCKS * size:
                break
            blocks = z.codes.reshape(-1, size)
            low, high = (blocks == end(axis=1, keepdims=True) for end in (blocks.min, blocks.max))
            if np.all(low | high) and np.mean(low & high) < 0.5:
                # What is derived from one input changes at the same rows.
                patterns.setdefault((blocks == blocks[:, :1]).tobytes(), z)
        if len(patterns) >= max(_FEWEST_INPUTS, size / 2 - 1, len(best) + 1):
            best = list(patterns.values())
    return best
