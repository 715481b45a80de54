import contextlib

import numpy as np
import pandas as pd
import pytest

from pyjointr import PyjointrWarning


def table(result):
    """The rows of indices or of a study, by (kind, term)."""
    indices = getattr(result, "indices", result)
    return indices.to_frame().set_index(["kind", "term"]).sort_index()


def uniform_runs(n, names, seed=0, low=0.0, high=1.0):
    rng = np.random.default_rng(seed)
    return pd.DataFrame({name: rng.uniform(low, high, n) for name in names}), rng


def notice_of(result, code, **values):
    """The result's notice of this code that has these values, or None."""
    return _first(result.notices, code, values)


def left_out(result):
    """The columns that are not inputs, by their role."""
    return {
        x.values["role"]: x.values["names"] for x in notice_of(result, "roles").values["others"]
    }


def codes(notices):
    return [notice.code for notice in notices]


@contextlib.contextmanager
def warns_of(code, **values):
    """Expect the warning of this code with these values."""
    with pytest.warns(PyjointrWarning) as caught:
        yield
    said = [warning.message.args[0] for warning in caught]
    assert _first(said, code, values), said


def _first(notices, code, values):
    alike = (x for x in notices if getattr(x, "code", None) == code)
    return next((x for x in alike if all(x.values[k] == v for k, v in values.items())), None)
