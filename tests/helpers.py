import numpy as np
import pandas as pd


def table(result):
    """The rows of indices or of a study, by (kind, term)."""
    indices = getattr(result, "indices", result)
    return indices.to_frame().set_index(["kind", "term"]).sort_index()


def uniform_runs(n, names, seed=0, low=0.0, high=1.0):
    rng = np.random.default_rng(seed)
    return pd.DataFrame({name: rng.uniform(low, high, n) for name in names}), rng


def has_notice(result, *words):
    return any(all(word in notice for word in words) for notice in result.notices)


def notice_of(result, code):
    """The result's notice of this code, or None."""
    return next((x for x in result.notices if getattr(x, "code", None) == code), None)
