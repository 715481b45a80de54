"""The assemble-to-order simulator: 2,000 sites with 10 replicates each."""

import time

import numpy as np
import pandas as pd

import pyjointr as pj
from benchmarks.common import public_file


def main():
    if path := public_file("ato.csv"):
        runs = pd.read_csv(path)
        held, start = runs.site % 5 == 0, time.perf_counter()
        study = pj.analyze(runs[~held], "profit", inputs=[f"b{i}" for i in range(1, 9)])
        print(study, study.comparison, f"{time.perf_counter() - start:.0f} s", sep="\n\n")
        errors = runs.profit[held] - study.model.predict(runs[held])["mean"]
        q2 = 1 - np.mean(errors**2) / runs.profit[held].var()
        print(f"Q2 on the 400 sites that were kept back: {q2:.4f} (target 0.95, aim 0.98)")
        within = runs.groupby("site").profit.var().mean() / runs.profit.var()
        print(f"The replicates' own share of the variance: {within:.5f}")
