"""`analyze` on the ten wells of MARTHE, with all selection inside each of five folds."""

import time

import numpy as np
import pandas as pd

import pyjointr as pj
from benchmarks.common import in_parallel, public_file


def index(study, kind, term):
    return study.indices.to_frame().set_index(["kind", "term"]).estimate[kind, term]


def well(runs, name):
    inputs, predicted, kinds = list(runs.columns[:20]), np.empty(len(runs)), []
    start = time.process_time()
    for fold in range(5):
        held = np.arange(len(runs)) % 5 == fold
        model = pj.analyze(
            runs[~held], name, inputs=inputs, dependence="none", progress=False
        ).model
        predicted[held] = model.predict(runs[held])["mean"]
        kinds.append(model.mean.kind)
    q2 = 1 - np.mean((runs[name] - predicted) ** 2) / runs[name].var(ddof=0)
    print(
        f"{name:6} Q2 {q2:.3f}",
        *kinds,
        f"{(time.process_time() - start) / 5:.0f} s a fold",
        flush=True,
    )
    return q2


def main():
    if path := public_file("marthedata.txt"):
        runs = pd.read_csv(path, sep="\t")
        inputs, start = list(runs.columns[:20]), time.perf_counter()
        whole = pj.analyze(runs, "p104", inputs=inputs)
        print(f"One well: {time.perf_counter() - start:.0f} s (target 60 s)")
        hidden = pj.analyze(runs, "p104", inputs=[name for name in inputs if name != "i3"])
        print(
            f"p104: the total index of i3 is {index(whole, 'total_mean', 'i3'):.3f}; without it "
            f"the noise index is {index(hidden, 'noise_total', 'noise'):.3f} (target: within 0.1)"
        )
        q2 = in_parallel(well, [(runs, name) for name in runs.columns[20:]])
        print(f"Mean Q2 {np.mean(q2):.3f} (target 0.70, aim 0.78)")
