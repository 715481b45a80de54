"""The sizes that pyjointr takes on. Past them it refuses before any work is done."""

from pyjointr.errors import DataError

MOST_RUNS = 2_000_000
MOST_INPUTS = 100
MOST_SITES = 4000
"""For a Gaussian process, whose time grows with the cube of its sites."""
_MOST_KERNEL_CELLS = 10**8


def most_sites(inputs: int) -> int:
    """The process holds a sites-by-sites matrix for each input."""
    return min(MOST_SITES, int((_MOST_KERNEL_CELLS / max(inputs, 1)) ** 0.5))


def check_process(sites: int, inputs: int) -> None:
    if sites > most_sites(inputs):
        raise DataError(
            f"A Gaussian process in {inputs} inputs takes at most {most_sites(inputs):,} distinct "
            f"sites, and these runs have {sites:,}. Use model='gam', or a sample of those settings "
            "of the inputs."
        )


def check_size(runs: int, inputs: int) -> None:
    if runs > MOST_RUNS:
        raise DataError(
            f"The table has {runs:,} runs, and the limit is {MOST_RUNS:,}. Use a random sample of "
            "them: its intervals will already be narrow."
        )
    if inputs > MOST_INPUTS:
        raise DataError(
            f"There are {inputs:,} inputs, and the limit is {MOST_INPUTS}. Screen them first, with "
            "the Morris method for example, and name those that matter."
        )
