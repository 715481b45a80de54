"""`analyze_series`, and its result as users see it."""

import os
from collections.abc import Iterable, Sequence

import pandas as pd

from pyjointr.analysis.series.answer import QUANTILES, Series, answer_series
from pyjointr.analysis.series.prediction import predict_courses
from pyjointr.analysis.series.question import Timing, prepare_series
from pyjointr.analysis.study import Settings
from pyjointr.api.indices import SobolIndices
from pyjointr.api.wrapper import Wrapper, shown
from pyjointr.common.arguments import options_from
from pyjointr.execution.workload import Workers
from pyjointr.laws.groups import Groups
from pyjointr.laws.inputs import InputsLike, resolve_inputs
from pyjointr.report.series.pages import series_html, write_series_report
from pyjointr.report.series.text import describe_series
from pyjointr.sensitivity.joint_law import Dependence
from pyjointr.storage.series import save_series
from pyjointr.tables.options import column_names
from pyjointr.tables.read import Data, as_frame, named_in, with_stated_levels


class SeriesStudy(Wrapper[Series]):
    """The result of `analyze_series`. Print it, or take its parts.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import pyjointr as pj
    >>> start, growth, *noise = np.random.default_rng(0).normal(size=(5, 80))
    >>> stock = {f"y{day}": start + day * growth + noise[day] / 2 for day in range(3)}
    >>> runs = pd.DataFrame({"start": start, "growth": growth, **stock})
    >>> series = pj.analyze_series(runs, "y", mean="y ~ start + growth", dispersion="~ 1")
    >>> shares = series.overall.to_frame().query("kind == 'first'").set_index("term")
    >>> shares["estimate"].idxmax()
    'growth'
    """

    response: str = shown("response", "The output's name.")
    inputs: list[str] = shown("inputs", "The columns that were taken as inputs.")
    times: pd.Index = shown("clock.labels", "The times, in order.")
    q2: float = shown("q2", "The share of the courses' variance that is predicted at unseen runs.")
    notices: list[str] = shown("notices", "What was assumed, and what could make the answer wrong.")

    @property
    def overall(self) -> SobolIndices:
        """The indices of the whole course, in which each time counts by its variance."""
        return SobolIndices(self._record.overall)

    @property
    def spread(self) -> pd.DataFrame:
        """By time: the `variance` that is shared out, and the runs' quantiles `q05` to `q95`."""
        names = [f"q{round(100 * level):02}" for level in QUANTILES]
        quantiles = dict(zip(names, self._record.quantiles, strict=True))
        return pd.DataFrame({"time": self.times, "variance": self._record.variance, **quantiles})

    def to_frame(self, details: bool = False) -> pd.DataFrame:
        """Every index at every time.

        Parameters
        ----------
        details
            Add the further columns of `SobolIndices.to_frame`.

        Returns
        -------
        DataFrame
            `time`, then the columns of `SobolIndices.to_frame`. Where the runs do not differ, the
            rows have no figures and the method ``undefined``.

        Examples
        --------
        >>> list(series.to_frame())[:4]
        ['time', 'kind', 'term', 'estimate']
        """
        return self._record.to_frame(details)

    def predict(self, data: Data | None = None) -> pd.DataFrame:
        """The expected course at given inputs.

        Parameters
        ----------
        data
            A table with the inputs' columns. The default is the fitted runs.

        Returns
        -------
        DataFrame
            A row for each time, with `time`, `mean`, and the `variance` and `sd` of a new run
            about that mean. The index repeats that of `data`.

        Examples
        --------
        >>> course = series.predict(pd.DataFrame({"start": [1], "growth": [1]}))
        >>> course["mean"].round().tolist()
        [1.0, 2.0, 3.0]
        """
        rows = None if data is None else as_frame(data, every_row=True)
        return predict_courses(self._record, rows)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write the figures, findings and tables as one self-contained HTML file.

        Parameters
        ----------
        path
            The file. An existing one is replaced only once the new one is whole.

        Examples
        --------
        >>> series.report("course.html")
        """
        write_series_report([self._record], path)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole result to one file, which `pyjointr.load` reads.

        Parameters
        ----------
        path
            The file. It holds the runs too.

        Examples
        --------
        >>> series.save("course.pyjointr")
        >>> pj.load("course.pyjointr").inputs
        ['start', 'growth']
        """
        save_series(self._record, path)

    def details(self) -> str:
        """The printed result, followed by the other findings and tables.

        Examples
        --------
        >>> "Whole course" in series.details()
        True
        """
        return describe_series(self._record, self.notices, details=True)

    def _repr_html_(self) -> str:
        return series_html(self._record)

    def __repr__(self) -> str:
        return describe_series(self._record, self.notices)


def analyze_series(
    data: Data,
    response: str | Sequence[str],
    *,
    time: str | Sequence[float] | None = None,
    run: str | Iterable[str] | None = None,
    early: str = "hold",
    inputs: InputsLike | None = None,
    ignore: str | Iterable[str] = (),
    mean: str | None = None,
    dispersion: str | None = None,
    model: str = "auto",
    seed: int = 0,
    family: str | None = None,
    link: str | None = None,
    method: str = "stable",
    groups: Groups | None = None,
    level: float = 0.95,
    variance: str = "model",
    simple: bool = False,
    seeds: str | bool = True,
    jobs: int = 1,
    scheduler: object = None,
    progress: bool = True,
    estimator: str = "auto",
    dependence: Dependence = "auto",
    shapley: bool = False,
) -> SeriesStudy:
    """Find which input matters when, and when chance takes over.

    Parameters
    ----------
    data
        The courses, as anything that `read_table` takes.
    response
        In a long table, which has a row for each run and time: the output's column. In a wide
        one: its columns, one for each time, or the name that they share, as ``y`` for ``y0, y1``.
    time
        A long table's column of times or dates; that of NetLogo, Mesa and `run` is found. For a
        wide table, the times or dates themselves, or the name of a vector of them in its file; by
        default they are read from the columns' names. Any other name only labels the axis.
    run
        The column or columns that tell a long table's runs apart. By default they are found.
    early
        A run that stops before the others can ``"hold"`` its last value, or you can ``"drop"`` it.
    inputs, ignore, groups, dependence, shapley, seeds
        What varies, and how, as for `analyze`. An input must keep its value throughout a run.
    mean, dispersion, model, family, link, method
        The model, as for `analyze`. It applies at every time.
    level, variance, simple, estimator, seed, jobs, scheduler, progress
        As for `analyze`.

    Returns
    -------
    SeriesStudy
        The indices at every time, and for the course as a whole.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import pyjointr as pj
    >>> start, growth, *noise = np.random.default_rng(0).normal(size=(5, 80))
    >>> stock = {f"y{day}": start + day * growth + noise[day] / 2 for day in range(3)}
    >>> runs = pd.DataFrame({"start": start, "growth": growth, **stock})
    >>> series = pj.analyze_series(runs, "y", mean="y ~ start + growth", dispersion="~ 1")
    >>> first = series.to_frame().query("kind == 'first'")
    >>> shares = first.pivot(index="time", columns="term", values="estimate")
    >>> shares.iloc[0].idxmax(), shares.iloc[-1].idxmax()
    ('start', 'growth')
    """
    settings = options_from(Settings, locals(), ignore=column_names(ignore))
    workers, timing = options_from(Workers, locals()), Timing(time, column_names(run), early)
    given = None if inputs is None else resolve_inputs(inputs)
    used = named_in(mean, dispersion)
    frame = with_stated_levels(data, given, used, settings.ignore, steps="all")
    names = response if isinstance(response, str) else column_names(response)
    asked = prepare_series(frame, names, timing, given, settings)
    return SeriesStudy(answer_series(asked, workers))
