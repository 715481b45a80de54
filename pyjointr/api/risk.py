"""A risk, as users see it."""

from functools import cached_property

from pyjointr.api.indices import SobolIndices
from pyjointr.api.wrapper import Wrapper, shown
from pyjointr.quantities.risk import Danger
from pyjointr.report.answers import describe_risk
from pyjointr.report.notebook import answer_html


class Risk(Wrapper[Danger]):
    """An event's chance, what decides it and where it happens, from a study's `risk`. Print it.

    Examples
    --------
    >>> import numpy as np
    >>> import pyjointr as pj
    >>> a, b, noise = np.random.default_rng(0).uniform(size=(3, 300))
    >>> study = pj.analyze({"a": a, "b": b, "y": 4 * a + noise}, mean="y ~ a + b", dispersion="~ 1")
    >>> risk = study.risk("y > 3.5")
    >>> round(risk.chance, 1) in (0.2, 0.3), list(risk.region)
    (True, ['a'])
    """

    event: str = shown("text", "The event, as it was written.")
    chance: float = shown("chance", "Over the noise, and over every input that is not fixed.")
    ci_low: float = shown("ci_low", "The lower end of its interval.")
    ci_high: float = shown("ci_high", "The upper end of its interval.")
    region: dict[str, tuple[float, float] | list[str]] = shown(
        "region",
        "Where it mostly happens: for a few inputs, (low, high) with both ends included, or a list "
        "of levels. It is empty if no region stands out.",
    )
    coverage: float = shown("coverage", "The share of all the cases that lies in the region.")
    density: float = shown("density", "The event's chance within the region.")
    notices: list[str] = shown("notices", "What could make these figures wrong.")

    @cached_property
    def indices(self) -> SobolIndices:
        """Each input's share in whether it happens. The noise's share is luck."""
        return SobolIndices(self._record.indices)

    def _repr_html_(self) -> str:
        return answer_html(self._record)

    def __repr__(self) -> str:
        return describe_risk(self._record, self.notices)
