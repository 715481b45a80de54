"""How often each printed test rejects a true null at the 5% level, beside mgcv on the same runs."""

import io
import os
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd

import pyjointr as pj
from benchmarks.common import FIRST_SEED, in_parallel

SAMPLES = int(os.environ.get("BENCH_SAMPLES", 100))
RUNS = 200
# The family, whether the dispersion varies, and the runs at each site
CASES = {
    "Gaussian, constant": ("gaussian", False, 1),
    "counts, constant": ("quasipoisson", False, 1),
    "Gaussian, varying": ("gaussian", True, 1),
    "counts, varying": ("quasipoisson", True, 1),
    "Gaussian, varying, replicates": ("gaussian", True, 4),
}
# Each idle term, and a mean that holds the truth without it
TERMS = {"u": "y ~ sin(5 * x) + z", "s(u)": "y ~ s(x) + z", "ti(x,z)": "y ~ s(x) + s(z)"}


def sample(case, seed):
    """The linear predictor is sin(5 x) + z + 1. A varying phi grows sevenfold with z."""
    family, varying, replicates = CASES[case]
    rng = np.random.default_rng([seed, list(CASES).index(case)])
    x, z, u = np.repeat(rng.random((3, RUNS // replicates)), replicates, axis=1)
    eta, phi = np.sin(5 * x) + z + 1, 1.5 * np.exp(2 * z * varying)
    if family == "gaussian":
        y = rng.normal(eta, np.sqrt(phi) / 4)
    else:
        y = rng.negative_binomial(np.exp(eta) / (phi - 1), 1 / phi)
    return pd.DataFrame({"x": x, "z": z, "u": u, "y": y})


def terms_of(case):
    """The costly product is tried on Gaussian runs without replicates."""
    family, _, replicates = CASES[case]
    return list(TERMS)[: 3 if (family, replicates) == ("gaussian", 1) else 2]


def ours(case, seed):
    """The p-values of `summary()` and of `anova`, for each idle term in each component."""
    (family, varying, _), runs, rows = CASES[case], sample(case, seed), []
    noise = "~ z" if varying else "~ 1"
    for term in terms_of(case):
        smaller = pj.fit(runs, TERMS[term], dispersion=noise, family=family)
        parts = ["mean"] if term.startswith("ti") else ["mean", "dispersion"]
        # A constant dispersion must stay constant while the mean is tested.
        for added in [parts] if varying else [[part] for part in parts]:
            larger = pj.fit(
                runs,
                f"{TERMS[term]} + {term}" if "mean" in added else TERMS[term],
                dispersion=f"{noise} + {term}" if "dispersion" in added else noise,
                family=family,
            )
            compared = pj.anova(smaller, larger).p_value
            for part in added:
                component = getattr(larger, part)
                tests = component.coefficient_tests if term == "u" else component.smooth_tests
                rows.append((case, seed, part, term, "summary", tests.p_value[term]))
                rows.append((case, seed, part, term, "anova", compared[part]))
    return pd.DataFrame(rows, columns=["case", "seed", "part", "term", "test", "p"])


def mgcv(case, seeds):
    """The same from `gam`: the mean's tests, or `gaulss`'s where a Gaussian dispersion varies."""
    family, varying, replicates = CASES[case]
    if varying and (family, replicates) != ("gaussian", 1):
        return None
    runs = pd.concat(sample(case, seed).assign(seed=seed) for seed in seeds)
    terms = terms_of(case)[: 2 if varying else 3]
    script = ["Rscript", Path(__file__).with_suffix(".R"), "gaulss" if varying else family]
    done = subprocess.run(
        [*script, *(text for term in terms for text in (term, TERMS[term]))],
        input=runs.to_csv(index=False),
        capture_output=True,
        text=True,
        check=True,
    )
    names = ["seed", "part", "term", "test", "p"]
    return pd.read_csv(io.StringIO(done.stdout), sep=";", names=names).assign(case=case)


def rates(rows):
    """Rejections in percent."""
    assert rows.p.notna().all()
    rejected = rows.assign(rate=100 * (rows.p < 0.05))
    table = rejected.pivot_table("rate", ["part", "term", "test"], "case", sort=False)
    return table.assign(all=table.mean(axis="columns")).round(1)


def main():
    seeds = range(FIRST_SEED, FIRST_SEED + SAMPLES)
    error = 100 * np.sqrt(0.05 * 0.95 / SAMPLES)
    print(f"Target: 3 to 8%. {SAMPLES} samples, so a rate's standard error is {error:.1f} points.")
    found = in_parallel(ours, [(case, seed) for case in CASES for seed in seeds])
    print(f"\npyjointr\n{rates(pd.concat(found)).to_string(na_rep='')}", flush=True)
    found = in_parallel(mgcv, [(case, seeds) for case in CASES])
    print(f"\nmgcv\n{rates(pd.concat(found)).to_string(na_rep='')}")
