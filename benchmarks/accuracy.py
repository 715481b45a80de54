"""Error of the Ishigami indices with `Y ~ s(X1) + s(X2)` and `~ s(X1)`, 100 samples a size."""

from benchmarks.common import over_samples, pooled_rmse, with_right_formulas

TARGETS = {50: 0.10, 100: 0.055, 1000: 0.016}


def main():
    for n, target in TARGETS.items():
        rows = over_samples(with_right_formulas, "ishigami", n, 100)
        fits = rows[rows.kind == "noise_total"]
        print(
            f"{n:5} runs: pooled RMSE {pooled_rmse(rows):.4f} (target {target}); "
            f"{fits.converged.sum()} of {len(fits)} converged, in {fits.rounds.median():.0f} "
            f"rounds (median) and {fits.rounds.max()} at most"
        )
