"""A convergence study on two cores against one, start-up included. Target: 1.6 times as fast."""

import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from benchmarks.convergence import study

SIZES, REPETITIONS = [50, 70, 100, 140, 200], 50  # the default study


def timed(jobs):
    start = time.perf_counter()
    samples = study(SIZES, REPETITIONS, jobs).samples
    return time.perf_counter() - start, samples["estimate"].to_numpy()


def in_a_new_process(jobs):
    """So that one job, too, has R to start, whatever ran before."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(timed, jobs).result()


def main():
    (one, alone), (two, shared) = in_a_new_process(1), in_a_new_process(2)
    print(
        f"{len(SIZES) * REPETITIONS} fits: {one:.1f} s with one job and {two:.1f} s with two, "
        f"{one / two:.2f} times as fast. The results differ by {np.abs(alone - shared).max():.1g}."
    )
