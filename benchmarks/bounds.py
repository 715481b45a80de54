"""The bounds on Ishigami's noise interactions, as the runs grow."""

import pyjointr as pj
from benchmarks.common import FIRST_SEED
from pyjointr.campaigns.simulators import ISHIGAMI


def main():
    print("Exact: the total index of X1 lies in [0.360, 0.558]; noise_first is at most 0.198.")
    for n in (1000, 10_000, 100_000):
        runs = ISHIGAMI.sample(n, FIRST_SEED)
        model = pj.fit(runs, "Y ~ s(X1) + s(X2, k = 20)", dispersion="~ s(X1, k = 20)")
        rows = pj.sobol(model, ISHIGAMI.laws).to_frame().set_index(["kind", "term"])
        total, alone = rows.loc["total", "X1"], rows.loc["noise_first", "noise"]
        print(
            f"{n:7} runs: [{total.bound_low:.3f}, {total.bound_high:.3f}], {alone.bound_high:.3f}"
        )
