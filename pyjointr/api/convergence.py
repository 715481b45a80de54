"""`convergence`, and its result as users see it."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from pyjointr.analysis.convergence import Resampling, study_simulator, study_table
from pyjointr.analysis.convergence_bands import Bands
from pyjointr.analysis.convergence_trials import Sampler
from pyjointr.analysis.study import Settings, prepare
from pyjointr.api.wrapper import Wrapper, shown
from pyjointr.campaigns.designs import check_method
from pyjointr.common.arguments import check_whole, options_from
from pyjointr.errors import DataError
from pyjointr.execution.parallel import count_jobs
from pyjointr.execution.workload import Workers
from pyjointr.laws.groups import Groups
from pyjointr.laws.inputs import InputsLike, resolve_inputs
from pyjointr.report.figures.convergence import plot_convergence
from pyjointr.report.terminal import paragraph
from pyjointr.report.text import describe_bands
from pyjointr.sensitivity.joint_law import Dependence, with_dependence
from pyjointr.tables.options import column_names
from pyjointr.tables.read import Data, named_in, with_stated_levels
from pyjointr.tables.runs import MIN_RUNS

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Convergence(Wrapper[Bands]):
    """Q2 and the indices against the number of runs. Print it, plot it, or take `to_frame()`.

    Examples
    --------
    >>> import numpy as np
    >>> import pyjointr as pj
    >>> from scipy import stats
    >>> def simulator(a, b, seed):
    ...     return 3 * a + b + np.random.default_rng(seed).normal()
    >>> laws = {"a": stats.norm(), "b": stats.norm()}
    >>> bands = pj.convergence(
    ...     simulator, inputs=laws, mean="y ~ a + b", dispersion="~ 1", sizes=[20, 80],
    ...     repetitions=4, test_runs=50,
    ... )
    >>> bands.response, bands.level
    ('y', 0.9)
    """

    response: str = shown("response", "The output's name.")
    samples: pd.DataFrame = shown(
        "samples", "Every repetition's `estimate`, by `n`, `repetition`, `kind` and `term`."
    )
    level: float = shown("level", "The level of the bands.")
    notices: list[str] = shown("notices", "The samples and sizes that were left out.")

    def to_frame(self) -> pd.DataFrame:
        """For each `n`, `kind` and `term`: the `mean` over the `repetitions` that could be fitted,
        the band from `low` to `high`, and its `width`. Q2 has the kind ``q2``.

        Examples
        --------
        >>> bands.to_frame().query("kind == 'q2'")["n"].tolist()
        [20, 80]
        """
        return self._record.to_frame()

    def runs_needed(self, width: float) -> int:
        """About how many runs bring the bands of all first-order indices and of the total noise
        index within `width`, from end to end.

        From half the largest size on, widths are taken to fall as 1 / sqrt(n). Below that they
        are interpolated. If the smallest size is already enough, that is the answer.

        Parameters
        ----------
        width
            The widest band that you would accept, as a share of the variance.

        Examples
        --------
        >>> bands.runs_needed(0.001) > 80
        True
        """
        return self._record.runs_needed(width)

    def plot(self) -> Figure:
        """A matplotlib figure: Q2, the total noise index, and the first-order indices.

        Examples
        --------
        >>> bands.plot().savefig("convergence.png")
        """
        return plot_convergence(self._record)

    def __repr__(self) -> str:
        notices = (paragraph(notice, "* ") for notice in self.notices)
        return "\n".join([describe_bands(self._record), *notices])


def convergence(
    data: Data | Callable[..., Any],
    response: str | None = None,
    *,
    inputs: InputsLike | None = None,
    ignore: str | Iterable[str] = (),
    sizes: Iterable[int] | None = None,
    repetitions: int = 50,
    mean: str | None = None,
    dispersion: str | None = None,
    model: str = "auto",
    family: str | None = None,
    link: str | None = None,
    method: str = "stable",
    groups: Groups | None = None,
    level: float = 0.9,
    seed: int = 0,
    sampling: str = "monte_carlo",
    test_runs: int = 1000,
    jobs: int = 1,
    scheduler: object = None,
    progress: bool = True,
    dependence: Dependence = "auto",
) -> Convergence:
    """Fit many samples of each size, to see how Q2 and the indices settle.

    Parameters
    ----------
    data
        A table of runs. Each sample is then some of its sites with all their replicates, and Q2
        is taken on the others. Or a simulator, as for `run`: a function, or a command that has
        ``{placeholders}``. Each sample is then a fresh design from the laws in `inputs`.
    sizes, repetitions
        The numbers of runs, and how many samples to fit of each. The default is five sizes: up to
        four fifths of a table, or from 50 to 200 runs of a simulator.
    response, inputs, ignore, mean, dispersion, model, family, link, method, groups, dependence
        As for `analyze`. What they leave open is chosen once, and kept for all samples.
    level, seed
        The level of the bands, and the seed of every random number used.
    sampling, test_runs
        For a simulator: the method of its designs, and the size of the one sample that gives Q2.
    jobs, scheduler, progress
        As for `run`. The result does not depend on them.

    Returns
    -------
    Convergence
        The bands, and the runs that a given width needs.

    Examples
    --------
    >>> import numpy as np
    >>> import pyjointr as pj
    >>> a, noise = np.random.default_rng(0).normal(size=(2, 100))
    >>> runs = {"a": a, "y": 3 * a + noise}
    >>> bands = pj.convergence(runs, mean="y ~ a", dispersion="~ 1", sizes=[20, 80], repetitions=4)
    >>> list(bands.to_frame())
    ['n', 'kind', 'term', 'mean', 'low', 'high', 'width', 'repetitions']
    """
    settings = options_from(Settings, locals(), ignore=column_names(ignore), seeds=False)
    check_whole("repetitions", repetitions, 2)
    check_whole("test_runs", test_runs, 10)
    count_jobs(jobs)
    workers = options_from(Workers, locals())
    plan = Resampling(_check_sizes(sizes), repetitions, test_runs, workers)
    sampling, given = check_method(sampling), None if inputs is None else resolve_inputs(inputs)
    if not callable(data) and not is_command(data):
        frame = with_stated_levels(data, given, named_in(mean, dispersion), settings.ignore)
        question = prepare(frame, response, given, settings)
        return Convergence(study_table(question, plan))
    if given is None:
        raise DataError("To sample a simulator, give the laws of its `inputs`.")
    given = with_dependence(given, dependence, False, None)
    settings = replace(settings, dependence="auto")
    sampler = Sampler(data, given, sampling)  # type: ignore[arg-type]
    return Convergence(study_simulator(sampler, response, settings, plan))


def is_command(data: object) -> bool:
    """Whether this is a template, rather than the path of a table."""
    return isinstance(data, str) and "{" in data and not os.path.exists(data)


def _check_sizes(sizes: Iterable[int] | None) -> list[int] | None:
    if sizes is None:
        return None
    listed = list(sizes) if isinstance(sizes, Iterable) and not isinstance(sizes, str) else []
    if not listed:
        raise DataError(f"`sizes` must list numbers of runs, such as [50, 100], not {sizes!r}.")
    for size in listed:
        check_whole("sizes", size, MIN_RUNS)
    return sorted(set(map(int, listed)))
