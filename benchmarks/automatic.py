"""`analyze` without formulas on the test simulators, beside a fit given the right ones."""

import os

from benchmarks.common import automatically, over_samples, pooled_rmse, with_right_formulas

SAMPLES = int(os.environ.get("BENCH_SAMPLES", 40))
ISHIGAMI = {100: 0.07, 1000: 0.018}
OTHERS = ["skewed", "heavy-tailed", "counts", "ten inputs"]


def describe(rows):
    fits = rows[rows.kind == "noise_total"]
    covered = rows.groupby(["kind", "term"]).covered.mean()
    return (
        f"coverage {covered.mean():.1%} (lowest {covered.min():.1%}), chosen "
        f"{fits.model.value_counts().to_dict()}, dispersion {fits.drivers.value_counts().to_dict()}"
    )


def main():
    print(f"{SAMPLES} samples each.")
    for n, target in ISHIGAMI.items():
        rows = over_samples(automatically, "ishigami", n, SAMPLES)
        print(
            f"ishigami, {n} runs: RMSE {pooled_rmse(rows):.4f} (target {target}); {describe(rows)}"
        )
    for name in OTHERS:
        rows, right = (
            over_samples(how, name, 600, SAMPLES) for how in (automatically, with_right_formulas)
        )
        ratio = pooled_rmse(rows) / pooled_rmse(right)
        print(
            f"{name}, 600 runs: {ratio:.2f}x the error (target 1.5x); {describe(rows)}", flush=True
        )
