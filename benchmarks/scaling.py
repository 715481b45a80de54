"""Time and memory of `analyze` on ten inputs, from 100,000 to 1,000,000 runs."""

import resource
import time

import pyjointr as pj
from benchmarks.common import FIRST_SEED, in_parallel
from benchmarks.smooth_simulators import TEN_INPUTS


def measure(n):
    pj.fit(TEN_INPUTS.sample(100, 0), "Y ~ s(x1)")  # starts R
    runs, start = TEN_INPUTS.sample(n, FIRST_SEED), time.perf_counter()
    pj.analyze(runs, "Y", inputs=TEN_INPUTS.laws, progress=False)
    return time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def main():
    (small, _), (large, peak) = (in_parallel(measure, [(n,)])[0] for n in (100_000, 1_000_000))
    print(f"{small:.1f} s and {large:.1f} s: {large / small:.1f}x. Peak memory {peak:.2f} GB.")
