"""A choice of settings, as users see it."""

from __future__ import annotations

from typing import Any

import pandas as pd

from pyjointr.analysis import choosing
from pyjointr.api.wrapper import Wrapper, shown
from pyjointr.common.arguments import check_whole
from pyjointr.report.choices import describe_choice
from pyjointr.report.notebook import answer_html


class Choice(Wrapper[choosing.Chosen]):
    """The best setting of the levers, from a study's `best` or from `explore`. Print it.

    Examples
    --------
    >>> import numpy as np
    >>> import pyjointr as pj
    >>> a, b, noise = np.random.default_rng(0).uniform(size=(3, 300))
    >>> runs = {"a": a, "b": b, "y": 20 * (a - b) ** 2 + noise}
    >>> study = pj.analyze(runs, mean="y ~ poly(a, 2) + poly(b, 2) + a:b", dispersion="~ 1")
    >>> choice = study.best(["a"], minimize="mean(y)")
    >>> round(choice.settings["a"], 1), round(choice.value)
    (0.5, 2)
    """

    value: float = shown("decision.value.estimate", "The goal that the simulator will give there.")
    ci_low: float = shown("decision.value.ci_low", "The lower end of its interval.")
    ci_high: float = shown("decision.value.ci_high", "The upper end of its interval.")
    feasible: bool = shown(
        "decision.feasible", "Whether the constraints are met. If not, this setting is the nearest."
    )
    minor_levers: list[str] = shown(
        "decision.minor", "The levers that hardly move the goal or a constraint from this setting."
    )
    notices: list[str] = shown("decision.notices", "What could make this choice wrong.")

    @property
    def settings(self) -> dict[str, Any]:
        """Each lever's value, as the simulator takes it."""
        return self._record.settings

    @property
    def constraints(self) -> pd.DataFrame:
        """The columns of `estimate`, then the `constraint` and the `chance` that it holds."""
        return self._record.constraints

    @property
    def alternatives(self) -> pd.DataFrame:
        """Settings that meet the constraints, and that the runs cannot tell from the best.

        They are as unlike as could be found. The levers come first, and then the goal's
        `estimate`, `ci_low` and `ci_high`.
        """
        return self._record.alternatives

    def worth(self) -> pd.DataFrame:
        """What learning each other input before the choice would gain, in the goal's units.

        The goal and the constraints are then taken given that input's value. A worth is small,
        however large the input's share, if the best setting does not depend on the input.

        Returns
        -------
        DataFrame
            `input`, `estimate`, `ci_low` and `ci_high`, with the largest first.

        Examples
        --------
        >>> choice.worth().set_index("input").estimate.round(1).to_dict()
        {'b': 1.5}
        """
        return self._record.worth.copy()

    def next_runs(self, n: int, *, seed: int = 0) -> pd.DataFrame:
        """`n` more runs at settings that may be the best, as a design that `run` takes.

        Join their results to the study's `runs`, analyse that with the same laws, and choose again.

        Parameters
        ----------
        n
            The number of runs to plan.
        seed
            The same seed gives the same plan.

        Examples
        --------
        >>> bool(choice.next_runs(20)["a"].between(0.1, 0.9).all())
        True
        """
        check_whole("n", n, 1)
        check_whole("seed", seed, 0)
        return choosing.aimed_runs(self._record.study, self._record.decision.problem, n, seed)

    def _repr_html_(self) -> str:
        return answer_html(self._record)

    def __repr__(self) -> str:
        return describe_choice(self._record, self.notices)
