"""The growth of the process over 1,000 small joint fits, GLMs and GAMs in turn."""

import os
import subprocess
import warnings

import pyjointr as pj
from benchmarks.common import FIRST_SEED
from pyjointr.campaigns.simulators import ISHIGAMI

FITS, WARM_UP, TARGET_MB = 1000, 4, 50
FORMULAS = [
    ("Y ~ X1 + poly(X2, 4)", "~ I(X1^2)"),
    ("Y ~ s(X1, k = 5) + s(X2, k = 8)", "~ I(X1^2)"),
]


def resident_mb():
    return int(subprocess.check_output(["ps", "-o", "rss=", "-p", str(os.getpid())])) / 1024


def fit(numbers):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for number in numbers:
            mean, dispersion = FORMULAS[number % len(FORMULAS)]
            pj.fit(ISHIGAMI.sample(100, FIRST_SEED + number), mean, dispersion=dispersion)


def main():
    fit(range(WARM_UP))
    warm = resident_mb()
    print(f"after {WARM_UP} fits, which start R: {warm:.0f} MB", flush=True)
    fit(range(WARM_UP, WARM_UP + FITS))
    growth = resident_mb() - warm
    print(f"growth over {FITS:,} more fits: {growth:.1f} MB (target under {TARGET_MB} MB)")
