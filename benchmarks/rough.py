"""`analyze` on smooth, rough and noisy simulators, beside the second release and OpenTURNS.

`BENCH_SAMPLES` sets the samples of each design, and `BENCH_HALF` is "kept back" or "tuning".
`BENCH_KEEP` names a folder that keeps the results of each contender, so that a second run repeats
only those that were deleted.
"""

import os
import pickle
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks import suite

ROOT, RELEASE = Path(__file__).parents[1], "12a9eb9"
SAMPLES, HALF = int(os.environ.get("BENCH_SAMPLES", 4)), os.environ.get("BENCH_HALF", "kept back")
KEY = ["simulator", "runs", "replicated", "seed"]


def samples():
    names = [name for name, (half, _) in suite.KIND_OF.items() if half == HALF]
    designs = [(runs, replicated) for runs in (200, 500) for replicated in (0, 1)]
    keys = [(x, *design, seed) for seed in range(SAMPLES) for x in names for design in designs]
    return [(key, suite.sample(*key), suite.laws(key[0])) for key in keys]


def analysed(folder, package):
    """Every sample's rows beside their true values, from the pyjointr in the folder `package`."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "samples.pickle").write_bytes(pickle.dumps(every := samples()))
    environment = os.environ | {"PYTHONPATH": str(package), "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-P", ROOT / "benchmarks" / "rough_worker.py", folder]
    for worker in [subprocess.Popen(command, env=environment) for _ in range(os.cpu_count())]:
        worker.wait()
    paths = [folder / f"{'-'.join(map(str, key))}.csv" for key, _, _ in every]
    done = [path for path in paths if path.stat().st_size]
    print(f"{folder.name}: {len(paths) - len(done)} of {len(paths)} analyses failed.")
    rows = pd.concat(map(pd.read_csv, done), ignore_index=True)
    keys = zip(rows.simulator, rows.kind, rows.term, strict=True)
    rows["exact"] = [suite.truth(name)[kind, term] for name, kind, term in keys]
    rows["square"] = (rows.estimate - rows.exact) ** 2
    if "ci_low" in rows:
        rows["covered"] = rows.exact.between(rows.ci_low, rows.ci_high)
        rows["width"] = rows.ci_high - rows.ci_low
    return rows.set_index([*KEY, "kind", "term"]).sort_index()


def figures(rows):
    """By simulator. Indices above 0.02 give the error and the width; `all` is every index."""
    large = rows[rows.exact > 0.02].groupby("simulator")
    found = {"RMSE": large.square.mean() ** 0.5}
    if "covered" in rows:
        found |= {
            "width": large.width.mean(),
            "above 0.02": large.covered.mean(),
            "all": rows.groupby("simulator").covered.mean(),
            "noise": rows.xs("noise_total", level="kind").groupby("simulator").covered.mean(),
        }
    return pd.DataFrame(found)


def change_in_error(now, release):
    """By kind: the ratio of the RMSEs, and its standard error from the paired samples."""
    ours, theirs = (x[x.exact > 0.02].groupby(KEY).square.mean() for x in (now, release))
    gaps = ((ours - theirs) / theirs.groupby("simulator").transform("mean") / 2).dropna()
    by_kind = gaps.groupby(gaps.index.get_level_values("simulator").map(kind_of))
    return pd.DataFrame({"ratio": 1 + by_kind.mean(), "error": by_kind.sem()})


def kind_of(name):
    return suite.KIND_OF[name][1]


def unpack_release(folder):
    folder.mkdir(parents=True, exist_ok=True)
    archive = subprocess.check_output(["git", "archive", RELEASE, "pyjointr", "r"], cwd=ROOT)
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return folder


def report(folder):
    packages = {"release": unpack_release(folder / "source"), "chaos": ROOT, "now": ROOT}
    rows = {name: analysed(folder / name, package) for name, package in packages.items()}
    table = pd.concat({name: figures(x) for name, x in rows.items()}, axis="columns")
    table = table.swaplevel(axis="columns").sort_index(axis=1, level=0, sort_remaining=False)
    table = table.sort_index(key=lambda names: names.map(kind_of), kind="stable")
    means = pd.concat([table.groupby(kind_of).mean(), table.mean().to_frame("all").T])
    print(pd.concat([table, means]).round(3).to_string(), "\n")
    print(change_in_error(rows["now"], rows["release"]).round(3).to_string(), "\n")
    seconds = {
        name: x.groupby(KEY).seconds.first().groupby("runs").mean() for name, x in rows.items()
    }
    print("Seconds of processor time", pd.DataFrame(seconds).round(2).to_string(), sep="\n")
    print("Targets: RMSE ratios of 1 (smooth), 0.95 (rough) and 0.85 (noisy); no wider; coverage")
    print("93 to 97%, 92% for the noise and 85% at worst; 1.5 times as fast as the release.")


def main():
    with tempfile.TemporaryDirectory() as scratch:
        report(Path(os.environ.get("BENCH_KEEP", scratch)))
