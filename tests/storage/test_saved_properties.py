"""Whatever can be fitted can be saved, and comes back the same."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import pyjointr as pj
from pyjointr.formula import quote_name

pytestmark = pytest.mark.filterwarnings("ignore::pyjointr.PyjointrWarning")
ROWS = 60

# Any text that a file can hold.
texts = st.text(st.characters(min_codepoint=1, exclude_categories=["Cs"]), min_size=1, max_size=5)
names = texts | st.sampled_from(["x", "flow rate", "T", "pi", "if", "NA", ".", "`", "1", "s"])
first_terms = st.sampled_from(
    [
        *["{a}", "poly({a}, 2)", "ns({a}, 3)", "bs({a}, 4)", "scale({a})", "I({a}^2)"],
        *["s({a}, k = 4)", "s({a}, k = 5, bs = 'cc')", "s({a}, k = 5, bs = 'ps')"],
        *["s({a}, k = 4, by = {f})", "te({a}, {b}, k = 3)", "s({a}, k = 5, bs = 'ds')"],
    ]
)
other_terms = st.sampled_from(
    ["", " + {f}", " + {b}:{f}", " + s({f}, bs = 're')", " + I({b} > 0.5)", " + offset({b}/10)"]
)
means = st.builds(str.__add__, first_terms, other_terms) | st.sampled_from(
    ["1", ".", "0 + {f}", "gp({a}, {f})"]
)


def same(loaded, model, points):
    # A saved fallback term is set up in R afresh, and so agrees only to rounding.
    for arguments in {}, {"level": 0.9}:
        found, wanted = loaded.predict(points, **arguments), model.predict(points, **arguments)
        assert_frame_equal(found, wanted, rtol=1e-8, atol=0)
    assert str(loaded.summary()) == str(model.summary())
    for key in "response", "inputs", "n", "method", "notices", "converged":
        assert getattr(loaded, key) == getattr(model, key)


@settings(max_examples=settings().max_examples // 10)
@given(
    columns=st.lists(names, min_size=4, max_size=4, unique=True),
    levels=st.lists(names, min_size=2, max_size=3, unique=True),
    mean=means,
    dispersion=st.sampled_from(["1", "{b}", "{f}", "s({b}, k = 3)"]),
    family=st.sampled_from(["gaussian", "Gamma(log)", "quasipoisson"]),
    unit=st.sampled_from([1.0, 1e-6, 1e6]),
    seed=st.integers(0, 1000),
)
def test_a_saved_model_comes_back_the_same(
    tmp_path_factory, columns, levels, mean, dispersion, family, unit, seed
):
    rng = np.random.default_rng(seed)
    a, b, f = rng.random(ROWS), rng.random(ROWS), np.arange(ROWS) % len(levels)
    y = 5 + np.sin(3 * a) + b + f / 2 + (0.1 + 0.2 * b) * rng.normal(size=ROWS)
    data = [y, a * unit, b, pd.Categorical.from_codes(f, levels)]
    runs = pd.DataFrame(dict(zip(columns, data, strict=True)))
    quoted = dict(zip("yabf", map(quote_name, columns), strict=True))
    model = pj.fit(
        runs,
        ("{y} ~ " + mean).format(**quoted),
        dispersion=("~ " + dispersion).format(**quoted),
        family="gaussian" if "gp(" in mean else family,
        max_iterations=3,
    )
    folder = tmp_path_factory.getbasetemp()
    first, second = folder / "first.pyjointr", folder / "second.pyjointr"
    model.save(first)
    loaded = pj.load(first)
    same(loaded, model, runs.assign(**{columns[1]: 1.1 * unit * a[::-1]}))
    loaded.save(second)
    assert second.read_bytes() == first.read_bytes()
