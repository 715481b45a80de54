"""The indices belong to the simulator, not to the way in which its runs were written down."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import pyjointr as pj

pytestmark = pytest.mark.filterwarnings("ignore::pyjointr.PyjointrWarning")
ROWS = 120
NUMBERS = ["estimate", "bound_low", "bound_high"]
BUDGET = ["first", "second", "noise_total", "unexplained"]
few = settings(max_examples=settings().max_examples // 25)


class Case(NamedTuple):
    mean: str = "a * b + c"
    dispersion: str = "a"
    seed: int = 0
    replicates: int = 1
    stated_laws: bool = True

    def runs(self):
        rng = np.random.default_rng(self.seed)
        a, b, c = np.tile(rng.random((3, ROWS // self.replicates)), self.replicates)
        slopes = rng.uniform(1, 3, 3)
        noise = 0.2 * np.exp(a) * rng.normal(size=ROWS)
        y = slopes @ [a**2, np.sin(3 * b), c] + 2 * a * b + noise
        return pd.DataFrame({"a": a, "b": b, "c": c, "y": y})

    def indices(self, runs, units=None):
        model = pj.fit(runs, f"y ~ {self.mean}", dispersion=f"~ {self.dispersion}")
        names = [name for name in runs if name != "y"]
        laws = {name: stats.uniform(*(units or {}).get(name, (0, 1))) for name in names}
        return rows(pj.sobol(model, laws if self.stated_laws else names))


# Each holds its own margins, so that a new origin leaves it the same model, and no triple.
cases = st.builds(
    Case,
    st.sampled_from(
        [
            *["a * b + c", "(a + b + c)^2", "poly(a, 2) + ns(b, 3) + c"],
            *["s(a, k = 5) + s(b, k = 5) + c", "te(a, b, k = 3) + c"],
        ]
    ),
    st.sampled_from(["a", "1", "a + b", "s(a, k = 4)"]),
    st.integers(0, 1000),
    st.sampled_from([1, 3]),
    st.booleans(),
)
# An origin and a scale, as from degrees Celsius to millikelvins.
unit = st.builds(
    lambda origin, power: (origin * 10.0**power, 10.0**power),
    st.sampled_from([0, -0.5, 3, 273.15]),
    st.integers(-9, 9),
)
units = st.fixed_dictionaries(dict.fromkeys("abcy", unit))
orders = st.permutations("abcy")


def rows(indices):
    frame = indices.to_frame()
    frame["term"] = [":".join(sorted(term.split(":"))) for term in frame.term]
    return frame.set_index(["kind", "term"]).sort_index()[NUMBERS]


def converted(runs, units):
    return runs.assign(**{name: low + size * runs[name] for name, (low, size) in units.items()})


def same(found, wanted, tolerance=1e-3):
    assert list(found.index) == list(wanted.index)
    assert_allclose(found, wanted, rtol=0, atol=tolerance)


def budget(indices):
    return indices.estimate[indices.index.isin(BUDGET, level="kind")].sum()


@few
@given(cases, units)
def test_units_do_not_matter(case, units):
    runs = case.runs()
    same(case.indices(converted(runs, units), units), case.indices(runs))


@few
@given(cases, orders, st.integers(0, 1000))
def test_the_order_of_rows_and_columns_does_not_matter(case, order, shuffle):
    runs = case.runs()
    same(case.indices(runs.sample(frac=1, random_state=shuffle)[order]), case.indices(runs))


@few
@given(cases)
def test_the_budget_sums_to_one(case):
    indices = case.indices(case.runs())
    assert budget(indices) == pytest.approx(1, abs=1e-9)
    assert (indices.estimate["first"] >= 0).all()
    assert (indices.estimate["first"] <= indices.estimate["total_mean"] + 1e-12).all()


@settings(max_examples=settings().max_examples // 100)
@given(st.integers(0, 1000), st.sampled_from([0, 3]), units, orders)
@example(170, 3, {"a": (3e6, 1e6), "b": (273.15e-6, 1e-6), "y": (0, 1e-8)}, list("ycab"))
def test_an_automatic_analysis_is_as_indifferent(seed, origin, units, order):
    # The response keeps its origin, since only a positive one may be given the Gamma family.
    runs = converted(Case(seed=seed).runs(), {"y": (origin, 1)})
    units = {**units, "y": (0, units["y"][1])}
    other = converted(runs, units).sample(frac=1, random_state=seed)[order]
    found, wanted = (rows(pj.analyze(table, "y", model="glm").indices) for table in (other, runs))
    same(found, wanted)
