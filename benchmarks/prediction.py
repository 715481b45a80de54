"""The share of new runs inside their 90% prediction intervals, averaged over 20 fits."""

from __future__ import annotations

import numpy as np

import pyjointr as pj
from benchmarks.smooth_simulators import COUNTS, HEAVY_TAILED, SKEWED
from pyjointr.campaigns.simulators import ISHIGAMI

_FITS, _RUNS, _LEVEL = 20, 200, 0.9


def main() -> None:
    print(f"{'simulator':14}{'model':7}{'expected':>10}{'test set':>10}{'5 folds':>10}{'loo':>10}")
    for simulator in ISHIGAMI, SKEWED, HEAVY_TAILED, COUNTS:
        process = f"gp({', '.join(simulator.laws)})"
        formulas = {
            "GAM": (simulator.mean, simulator.dispersion),
            "GP": (f"Y ~ {process}", f"~ {process}"),
        }
        for kind, (mean, dispersion) in formulas.items():
            found = []
            for seed in range(_FITS):
                runs, test = simulator.sample(_RUNS, seed), simulator.sample(1000, _FITS + seed)
                model = pj.fit(runs, mean, dispersion=dispersion, family=simulator.family)
                schemes = {"test": test}, {"folds": 5}, {"folds": "loo"}
                curves = [model.cross_validate(**s).calibration([_LEVEL]) for s in schemes]
                found.append([curves[0].expected[0], *(curve.coverage[0] for curve in curves)])
            figures = "".join(f"{x:10.3f}" for x in np.mean(found, axis=0))
            print(f"{simulator.name:14}{kind:7}{figures}", flush=True)


if __name__ == "__main__":
    main()
