"""Coverage and width of the 95% intervals, 200 samples of each simulator."""

import numpy as np

from benchmarks.common import over_samples, with_right_formulas

CASES = [
    ("ishigami", 100),
    ("ishigami", 500),
    ("skewed", 500),
    ("heavy-tailed", 500),
    ("counts", 500),
    ("ten inputs", 500),
]


def by_index(rows):
    groups = rows.groupby(["kind", "term"], sort=False)
    table = groups.agg(
        exact=("exact", "first"), bias=("error", "mean"), covered=("covered", "mean")
    )
    table["rmse"] = groups.error.agg(lambda error: np.sqrt(np.mean(error**2)))
    table["width"] = groups.width.mean() / (3.92 * table.rmse)
    return table


def main():
    print("Targets: coverage at least 90%; width at most 1.5, in units of 3.92 RMSE.")
    for name, n in CASES:
        rows = over_samples(with_right_formulas, name, n, 200)
        table = by_index(rows[rows.method != "structural"])
        print(
            f"\n{name}, {n} runs: coverage {table.covered.mean():.1%} (lowest "
            f"{table.covered.min():.1%}), width {table.width.mean():.2f} (highest "
            f"{table.width.max():.2f}), converged {rows.converged.mean():.1%}"
        )
        print(table.round(4).to_string(), flush=True)
