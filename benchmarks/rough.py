"""`analyze` on rough and smooth simulators, beside the first release and OpenTURNS.

`BENCH_SAMPLES` sets the samples of each design. `BENCH_KEEP` names a folder that keeps the results
of each contender, so that a second run repeats only those that were deleted.
"""

import os
import pickle
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import suite
from benchmarks.common import BY_NAME

ROOT, RELEASE = Path(__file__).parents[1], "27cc079"
SAMPLES = int(os.environ.get("BENCH_SAMPLES", 4))
SMOOTH = [("ishigami", 100), ("ishigami", 500), *((name, 500) for name in list(BY_NAME)[1:])]
KEY = ["simulator", "runs", "replicated", "seed"]


def rough_samples():
    designs = [(runs, replicated) for runs in (200, 500) for replicated in (0, 1)]
    keys = [(x, *d, seed) for seed in range(SAMPLES) for x in suite.ROUGH for d in designs]
    return [(key, suite.sample(*key), suite.laws(key[0])) for key in keys]


def smooth_samples():
    return [
        ((name, n, 0, seed), BY_NAME[name].sample(n, seed), BY_NAME[name].laws)
        for seed in range(2 * SAMPLES)
        for name, n in SMOOTH
    ]


def analysed(folder, samples, package):
    """Every sample's rows beside their true values, from the pyjointr in the folder `package`."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "samples.pickle").write_bytes(pickle.dumps(samples))
    environment = os.environ | {"PYTHONPATH": str(package), "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-P", ROOT / "benchmarks" / "rough_worker.py", folder]
    for worker in [subprocess.Popen(command, env=environment) for _ in range(os.cpu_count())]:
        worker.wait()
    paths = [folder / f"{'-'.join(map(str, key))}.csv" for key, _, _ in samples]
    done = [path for path in paths if path.stat().st_size]
    print(f"{folder.name}: {len(paths) - len(done)} of {len(paths)} analyses failed.")
    rows = pd.concat(map(pd.read_csv, done), ignore_index=True)
    rows["exact"] = [
        (BY_NAME[name].exact if name in BY_NAME else suite.truth(name))[kind, term]
        for name, kind, term in zip(rows.simulator, rows.kind, rows.term, strict=True)
    ]
    rows["square"] = (rows.estimate - rows.exact) ** 2
    if "ci_low" in rows:
        rows["covered"] = rows.exact.between(rows.ci_low, rows.ci_high)
        rows["width"] = rows.ci_high - rows.ci_low
    return rows.set_index([*KEY, "kind", "term"]).sort_index()


def compared(now, release, by):
    """Indices above 0.02 give the error and the width; `all` is the coverage of every index."""
    both = now.index.intersection(release.index)
    columns = {}
    for name, rows in ("release", release.loc[both]), ("now", now.loc[both]):
        large = rows[rows.exact > 0.02].groupby(by)
        columns["RMSE", name] = large.square.mean() ** 0.5
        columns["width", name] = large.width.mean()
        columns["above 0.02", name] = large.covered.mean()
        columns["all", name] = rows.groupby(by).covered.mean()
        columns["noise", name] = rows.xs("noise_total", level="kind").groupby(by).covered.mean()
    return pd.DataFrame(columns).sort_index(axis="columns", level=0, sort_remaining=False)


def beside_chaos(now, chaos):
    """Its RMSE, and our excess in squared error over it in standard errors."""
    ours, theirs = (x[x.exact > 0.02].groupby(KEY).square.mean() for x in (now, chaos))
    gaps = (ours - theirs).dropna().groupby("simulator")
    return {"RMSE": theirs.groupby("simulator").mean() ** 0.5, "z": gaps.mean() / gaps.sem()}


def unpack_release(folder):
    folder.mkdir(parents=True, exist_ok=True)
    archive = subprocess.check_output(["git", "archive", RELEASE, "pyjointr", "r"], cwd=ROOT)
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return folder


def report(folder):
    release = unpack_release(folder / "source")
    samples = rough_samples() + smooth_samples()
    then = analysed(folder / "release", samples, release)
    chaos = analysed(folder / "chaos", rough_samples(), ROOT)
    now = analysed(folder / "now", samples, ROOT)

    table = compared(now, then, "simulator").reindex(suite.ROUGH)
    for name, column in beside_chaos(now, chaos).items():
        table["chaos", name] = column
    halves = {"tuning": rough.TUNING, "kept back": rough.KEPT_BACK}
    means = {half: table.loc[[f.__name__ for f in some]].mean() for half, some in halves.items()}
    print(pd.concat([table, pd.DataFrame(means | {"all": table.mean()}).T]).round(3).to_string())
    print("Targets: noise covered 90% overall; worst simulator 85%; RMSE 20% lower; z below 2.\n")
    is_rough = now.index.isin(list(suite.ROUGH), level="simulator")
    print(compared(now[is_rough], then, ["runs", "replicated"]).round(3).to_string(), "\n")
    smooth = compared(now[~is_rough], then, ["simulator", "runs"])
    print(
        smooth.assign(ratio=np.divide(*smooth["width"][["now", "release"]].T.to_numpy()))
        .round(4)
        .to_string()
    )
    print("Targets: RMSE no worse; a ratio of widths of at most 1.25.")


def main():
    with tempfile.TemporaryDirectory() as scratch:
        report(Path(os.environ.get("BENCH_KEEP", scratch)))
