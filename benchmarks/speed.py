"""Speed beside plain R on 1,000 Ishigami runs, with R already started on both sides."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import pyjointr as pj
from benchmarks.common import FIRST_SEED
from pyjointr.experiments.simulators import ISHIGAMI

HERE = Path(__file__).parent
COLD = (
    "import pyjointr as pj; from pyjointr.experiments.simulators import ISHIGAMI as s; "
    "pj.sobol(pj.fit(s.sample(1000, 0), s.mean, dispersion=s.dispersion), s.laws)"
)


def seconds(work, repeats=5):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return np.median(times)


def main():
    runs, many = ISHIGAMI.sample(1000, FIRST_SEED), ISHIGAMI.sample(200_000, 1)
    with tempfile.TemporaryDirectory() as folder:
        runs.to_csv(f"{folder}/runs.csv", index=False)
        command = ["Rscript", HERE / "plain.R", HERE.parent / "r/reference.R", f"{folder}/runs.csv"]
        output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    fitting, predicting, passes = map(float, output.split())

    def fit(method):
        return pj.fit(runs, ISHIGAMI.mean, dispersion=ISHIGAMI.dispersion, method=method)

    def whole(method):
        return pj.sobol(fit(method), ISHIGAMI.laws)

    model = fit("classic")
    for what, plain, ours, target in [
        ("classic fit", fitting, seconds(lambda: fit("classic")), 2),
        ("prediction at 200,000 points", predicting, seconds(lambda: model.predict(many)), 50),
        ("classic fit and indices", fitting + passes, seconds(lambda: whole("classic")), 100),
        ("default fit and indices", fitting + passes, seconds(lambda: whole("stable")), 100),
    ]:
        print(
            f"{what:30} R {plain:7.2f} s, ours {ours:6.3f} s: {plain / ours:5.1f}x (target {target}x)"
        )
    cold = seconds(lambda: subprocess.run([sys.executable, "-c", COLD], check=True), 3)
    print(f"cold start (a new process: import, start R, fit, indices): {cold:.1f} s")
