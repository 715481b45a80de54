"""The assemble-to-order simulator: 2,000 sites with 10 replicates each."""

import time

import pandas as pd

import pyjointr as pj
from benchmarks.common import shared_file


def main():
    if path := shared_file("ato.csv"):
        runs = pd.read_csv(path)
        start = time.perf_counter()
        study = pj.analyze(runs, "profit", inputs=[f"b{i}" for i in range(1, 9)])
        print(study, f"\n\n{time.perf_counter() - start:.0f} s")
        within = runs.groupby("site").profit.var().mean() / runs.profit.var()
        print(f"The replicates' own share of the variance: {within:.5f}")
