"""The wall time of `analyze` with no formula, beside the second release and OpenTURNS.

Each contender has the machine to itself, with its libraries loaded and R started.
"""

import os
import pickle
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

from benchmarks import suite
from benchmarks.common import public_file
from benchmarks.rough import ROOT, unpack_release

TIMER = """
import pickle, sys, time, warnings
from rough_worker import with_chaos, with_pyjointr
warnings.simplefilter("ignore")
analyse = with_chaos if sys.argv[2] == "OpenTURNS" else with_pyjointr
first, *cases = pickle.load(open(sys.argv[1], "rb"))
analyse(*first)
for case in cases:
    start = time.perf_counter()
    analyse(*case)
    print(time.perf_counter() - start)
"""


def cases():
    for runs in 200, 500, 2000:
        for i, name in enumerate(suite.ROUGH):
            yield f"rough, {runs} runs", suite.sample(name, runs, i % 2, 0), suite.laws(name)
    if path := public_file("ato.csv"):
        yield (
            "ATO",
            pd.read_csv(path).rename(columns={"profit": "Y"}),
            [f"b{i + 1}" for i in range(8)],
        )
    if path := public_file("marthedata.txt"):
        runs = pd.read_csv(path, sep="\t")
        yield "MARTHE p104", runs.rename(columns={"p104": "Y"}), list(runs.columns[:20])


def seconds(who, package, some, folder):
    warm_up = suite.sample("jump", 60, 0, 0), suite.laws("jump")
    (folder / "cases").write_bytes(pickle.dumps([warm_up, *(case[1:] for case in some)]))
    environment = os.environ | {"PYTHONPATH": f"{package}{os.pathsep}{ROOT / 'benchmarks'}"}
    command = [sys.executable, "-P", "-c", TIMER, folder / "cases", who]
    times = map(float, subprocess.check_output(command, env=environment).split())
    return pd.Series(times).groupby([case[0] for case in some], sort=False).sum()


def start_up(package, *arguments):
    command, times = [sys.executable, "-P", *arguments], []
    for _ in range(5):
        start = time.perf_counter()
        subprocess.check_output(command, env=os.environ | {"PYTHONPATH": str(package)})
        times.append(time.perf_counter() - start)
    return min(times)


def main():
    every = list(cases())
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        packages = {"release": unpack_release(folder / "source"), "now": ROOT}
        table = pd.DataFrame({who: seconds(who, x, every, folder) for who, x in packages.items()})
        # At 2,000 runs OpenTURNS would take half an hour.
        some = [case for case in every if case[0].startswith("rough") and len(case[1]) < 2000]
        table["OpenTURNS"] = seconds("OpenTURNS", ROOT, some, folder)
        table.loc["rough, all"] = table.filter(like="rough", axis="index").sum(skipna=False)
        for what in ("-c", "import pyjointr"), ("-m", "pyjointr", "--help"):
            table.loc[" ".join(what[1:])] = {who: start_up(x, *what) for who, x in packages.items()}
    ratios = table.drop(columns="now").div(table.now, axis="index").add_suffix(" / now")
    print(table.join(ratios).round(2).to_string())
