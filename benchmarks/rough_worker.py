"""Analyses for the `rough` benchmark: `python rough_worker.py FOLDER`.

It uses only public names, so that it runs on whichever release is on the path. Several may share
a folder, as each claims a sample by making its file.
"""

import pickle
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

KINDS = ["first", "total_mean", "noise_total"]


def with_pyjointr(runs, laws):
    import pyjointr as pj

    study = pj.analyze(runs, "Y", inputs=laws, progress=False)
    rows = study.indices.to_frame().query("kind in @KINDS")
    return rows.assign(q2=study.q2, model=study.model.mean.kind)


def with_chaos(runs, laws):
    """OpenTURNS' sparse polynomial chaos, of the best size by its corrected leave-one-out error."""
    import openturns as ot

    ot.Log.Show(ot.Log.NONE)
    x, y, d = runs[list(laws)].to_numpy(), runs[["Y"]].to_numpy(), len(laws)
    marginals = [ot.Uniform(0, 1)] * d
    order = ot.HyperbolicAnisotropicEnumerateFunction(d, 0.75)
    basis = ot.OrthogonalProductPolynomialFactory([ot.LegendreFactory()] * d, order)
    selection = ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
    fits = []
    for size in 100, 300, 500:
        strategies = ot.FixedStrategy(basis, size), ot.LeastSquaresStrategy(selection)
        chaos = ot.FunctionalChaosAlgorithm(x, y, ot.JointDistribution(marginals), *strategies)
        chaos.run()
        fits.append(chaos.getResult())
    best = min(fits, key=lambda fit: min(fit.getErrorHistory()))
    squares = np.ravel(best.getCoefficients()) ** 2
    inside = np.array([list(order(i)) for i in best.getIndices()]) > 0
    noise = np.sum((y - np.array(best.getMetaModel()(x))) ** 2) / (len(y) - len(squares))
    parts = [*squares @ (inside & (inside.sum(axis=1) == 1)[:, None]), *squares @ inside, noise]
    keys = [(kind, name) for kind in KINDS[:2] for name in laws] + [("noise_total", "noise")]
    estimates = np.array(parts) / (squares @ inside.any(axis=1) + noise)
    return pd.DataFrame(keys, columns=["kind", "term"]).assign(estimate=estimates)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    folder = Path(sys.argv[1])
    analyse = with_chaos if folder.name == "chaos" else with_pyjointr
    for key, runs, laws in pickle.loads((folder / "samples.pickle").read_bytes()):
        path, start = folder / f"{'-'.join(map(str, key))}.csv", time.process_time()
        try:
            path.touch(exist_ok=False)
            rows = analyse(runs, laws)
        except FileExistsError:
            continue
        except Exception as error:  # an empty file counts as a failure
            print(path, repr(error), flush=True)
            continue
        labels = dict(zip(["simulator", "runs", "replicated", "seed"], key, strict=True))
        rows.assign(**labels, seconds=time.process_time() - start).to_csv(path, index=False)
