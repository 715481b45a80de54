"""Speed beside plain R on 1,000 Ishigami runs, with R already started on both sides."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import pyjointr as pj
from benchmarks.common import FIRST_SEED
from pyjointr.campaigns.simulators import ISHIGAMI

HERE = Path(__file__).parent
SAMPLES = [ISHIGAMI.sample(1000, FIRST_SEED + i) for i in range(8)]
COLD = (
    "import pyjointr as pj; from pyjointr.campaigns.simulators import ISHIGAMI as s; "
    "pj.sobol(pj.fit(s.sample(1000, 0), s.mean, dispersion=s.dispersion), s.laws)"
)


def in_r(what):
    with tempfile.TemporaryDirectory() as folder:
        files = [f"{folder}/{i}.csv" for i in range(len(SAMPLES))]
        for runs, file in zip(SAMPLES, files, strict=True):
            runs.to_csv(file, index=False)
        command = ["Rscript", HERE / "plain.R", HERE.parent / "r/reference.R", what, *files]
        return [float(word) for word in subprocess.check_output(command).split()]


def seconds(work, arguments=SAMPLES):
    start = time.perf_counter()
    for argument in arguments:
        work(argument)
    return (time.perf_counter() - start) / len(arguments)


def fit(runs, method="classic"):
    return pj.fit(runs, ISHIGAMI.mean, dispersion=ISHIGAMI.dispersion, method=method)


def show(what, plain, ours, target):
    times = f"R {plain:7.2f} s, ours {ours:6.3f} s"
    print(f"{what:30} {times}: {plain / ours:5.1f}x (target {target}x)", flush=True)


def fits():
    """The two sides take turns, as a shared machine's speed drifts."""
    fit(SAMPLES[0])
    plain, ours = np.mean([(*in_r("fit"), seconds(fit)) for _ in range(3)], axis=0)
    show("classic fit", plain, ours, 4)
    return plain


def main():
    fitting = fits()
    predicting, passes = in_r("indices")
    many = [ISHIGAMI.sample(200_000, 1)] * 5
    show("prediction at 200,000 points", predicting, seconds(fit(SAMPLES[0]).predict, many), 300)
    for method in ("classic", "stable"):
        ours = seconds(lambda runs, method=method: pj.sobol(fit(runs, method), ISHIGAMI.laws))
        show(f"{method} fit and indices", fitting + passes, ours, 100)
    cold = seconds(subprocess.check_call, [[sys.executable, "-c", COLD]] * 3)
    print(f"cold start (a new process: import, start R, fit, indices): {cold:.1f} s")
