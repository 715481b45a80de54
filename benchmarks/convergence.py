"""The paper's convergence study of the Ishigami function. It draws docs/images/convergence.png."""

import math
import random
from pathlib import Path

import pyjointr as pj
from pyjointr.campaigns.simulators import ISHIGAMI

SIZES = [30, 50, 75, 100, 150, 200]


def ishigami(X1, X2, seed):
    x3 = random.Random(seed).uniform(-math.pi, math.pi)
    return {"Y": math.sin(X1) * (1 + 0.1 * x3**4) + 7 * math.sin(X2) ** 2}


def study(sizes, repetitions, jobs):
    return pj.convergence(
        ishigami,
        inputs=ISHIGAMI.laws,
        mean=ISHIGAMI.mean,
        dispersion=ISHIGAMI.dispersion,
        sizes=sizes,
        repetitions=repetitions,
        jobs=jobs,
        progress=False,
    )


def main(jobs=-1):
    result = study(SIZES, 100, jobs)
    print(result)
    for width in 0.2, 0.1:
        print(f"Bands {width} wide need about {result.runs_needed(width)} runs.")
    figure = result.plot()
    noise = ISHIGAMI.exact["noise_total", "noise"]
    exact = [1 - noise], [noise], [ISHIGAMI.exact["first", name] for name in ISHIGAMI.laws]
    for ax, values in zip(figure.axes, exact, strict=True):
        for value in values:
            ax.axhline(value, color="black", linewidth=0.8, linestyle=":")
    figure.savefig(Path(__file__).parents[1] / "docs" / "images" / "convergence.png", dpi=100)
    return result
