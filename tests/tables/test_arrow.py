"""Tables of Polars and Arrow, and single rows, give what the same DataFrame gives."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from pandas.testing import assert_frame_equal
from scipy import stats

import pyjointr as pj

pytestmark = pytest.mark.filterwarnings("ignore::pyjointr.PyjointrWarning")
each_kind = pytest.mark.parametrize("kind", [pl.DataFrame, pl.LazyFrame, pa.table, pa.record_batch])

a, b, noise = np.random.default_rng(0).random((3, 90))
RUNS = {"a": a, "b": b, "soil": ["sand", "clay", "loam"] * 30, "y": 3 * a + b + noise}
LAWS = dict.fromkeys("ab", stats.uniform())


@pytest.fixture(scope="module")
def fitted():
    return pj.fit(pd.DataFrame(RUNS), "y ~ a + soil", dispersion="~ b")


@each_kind
def test_a_model_takes_them(kind, fitted):
    table, frame = kind(RUNS), pd.DataFrame(RUNS)
    assert_frame_equal(pj.read_table(table), frame)
    assert_frame_equal(pj.fit(table, **fitted.arguments).predict(table), fitted.predict(frame))
    assert_frame_equal(fitted.simulate(table), fitted.simulate(frame))
    assert fitted.cross_validate(table).q2 == fitted.cross_validate(frame).q2


@each_kind
def test_a_campaign_takes_them(kind):
    plan = pj.design(LAWS, 4)
    table = kind(plan.to_dict("list"))
    assert_frame_equal(pj.design(LAWS, 4, extend=table), pj.design(LAWS, 4, extend=plan))

    def course(make):
        return lambda a, b: make({"time": [0, 1], "level": [a, a + b]})

    found = pj.run(course(kind), table, progress=False)
    assert_frame_equal(found, pj.run(course(pd.DataFrame), plan, progress=False))


def test_an_analysis_takes_them():
    ranks = {"a": [1.0, 0.5], "b": [0.5, 1.0]}
    courses = {"a": a, "b": b, "y0": a + noise, "y1": b + noise}
    found = []
    for kind in pd.DataFrame, pl.LazyFrame:
        study = pj.analyze(kind(RUNS), mean="y ~ a + b", inputs=LAWS, dependence=kind(ranks))
        series = pj.analyze_series(kind(courses), "y", inputs=LAWS, mean="~ a + b")
        found.append([study.indices.to_frame(), series.to_frame(), series.predict(kind(courses))])
    for theirs, ours in zip(*found, strict=True):
        assert_frame_equal(ours, theirs)


def test_levels_are_kept():
    order, soil = ["loam", "sand", "clay"], pl.col("soil")
    coded = pa.DictionaryArray.from_arrays([1, 2, 0] * 30, order)
    for table, levels in [
        (pl.DataFrame(RUNS).with_columns(soil.cast(pl.Enum(order))), order),
        (pl.DataFrame(RUNS).with_columns(soil.cast(pl.Categorical)), sorted(order)),
        (pa.table(RUNS | {"soil": coded}), order),
    ]:
        column = pj.read_table(table).soil
        assert (list(column.cat.categories), list(column)) == (levels, RUNS["soil"])


def test_nulls_are_missing(fitted):
    rows = pl.DataFrame({"a": [1, None, 1], "b": [0.5] * 3, "soil": ["clay", "clay", None]})
    assert fitted.predict(rows)["mean"].isna().tolist() == [False, True, True]


def test_single_values_are_a_row_or_are_repeated(fitted):
    expected = fitted.predict(pd.DataFrame({"a": [0.2, 0.7], "b": 0.5, "soil": "clay"}))
    assert_frame_equal(fitted.predict({"a": 0.2, "b": np.array(0.5), "soil": "clay"}), expected[:1])
    assert_frame_equal(fitted.predict({"a": [0.2, 0.7], "b": 0.5, "soil": "clay"}), expected)


def test_what_is_no_table_is_refused():
    with pytest.raises(pj.DataError, match="not Series"):
        pj.read_table(pl.Series([1.0]))
    with pytest.raises(pj.DataError, match=r"(?s)Cannot read the LazyFrame.*absent"):
        pj.read_table(pl.LazyFrame(RUNS).select("absent"))
