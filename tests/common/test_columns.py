"""Coded columns, against pandas."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from pyjointr.common.columns import Factor, Table

SOIL = pd.Categorical(["sand", "clay", "loam", "sand"], ["sand", "loam", "clay"])
FRAME = pd.DataFrame({"a": [0.5, 1, 2, 4], "b": [3.0, 2, 1, 0], "soil": SOIL})
TABLE = Table(
    {"a": FRAME.a.to_numpy(), "b": FRAME.b.to_numpy(), "soil": SOIL.codes.astype(float)},
    {"soil": Factor(tuple(SOIL.categories))},
)


@pytest.mark.parametrize("rows", [[3, 1, 1], [False, True, False, False]])
def test_rows_are_taken_as_pandas_takes_them(rows):
    part, wanted = TABLE.take(np.array(rows)), FRAME.iloc[rows]
    assert len(part) == len(wanted)
    assert part.factors["soil"].levels == tuple(wanted.soil.cat.categories)
    assert {name: list(part.labels(name)) for name in FRAME} == wanted.to_dict("list")
    for names in ["b", "a"], []:
        assert_array_equal(part.matrix(names), wanted[names].to_numpy(float), strict=True)
