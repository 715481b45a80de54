"""The runner's own time for each run, with the runs written to a file. Target: under 5 ms, flat."""

import subprocess
import tempfile
import time
from pathlib import Path

from scipy import stats

import pyjointr as pj

# Both do nothing but tell the time, which separates the runs from the start-up.
SIMULATORS = {
    "function": lambda a: {"time": time.time(), "y": a},
    "command": """date '+{"time": %s.%N, "y": {a}}'""",
}


def measure(simulator, n, jobs):
    """Milliseconds from one run to the next, and the seconds before and after the runs."""
    plan = pj.design({"a": stats.uniform(0, 1)}, n)
    with tempfile.TemporaryDirectory() as folder:
        start = time.time()
        runs = pj.run(simulator, plan, out=Path(folder) / "runs.csv", jobs=jobs, progress=False)
        whole = time.time() - start
    running = runs["time"].max() - runs["time"].min()
    return 1000 * running / (n - 1), whole - running


def main():
    start = time.time()
    for _ in range(1000):
        subprocess.run("date", stdout=subprocess.DEVNULL, check=True)
    print(f"The command itself takes {time.time() - start:.2f} ms, which is included below.")
    for name, simulator in SIMULATORS.items():
        for jobs in 1, 2:
            for n in 1000, 10_000:
                each, rest = measure(simulator, n, jobs)
                print(f"{name:8} jobs={jobs} {n:6} runs: {each:.2f} ms each, and {rest:.1f} s once")
