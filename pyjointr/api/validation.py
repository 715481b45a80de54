"""What `JointModel.cross_validate` returns."""

import pandas as pd
from numpy.typing import ArrayLike

from pyjointr.api.wrapper import Wrapper, shown
from pyjointr.checks.calibration import HeldOutPredictions
from pyjointr.report.text import describe_held_out


class Validation(Wrapper[HeldOutPredictions]):
    """A model's predictions at runs that it had not seen."""

    response: str = shown("response")
    scheme: str = shown("scheme", "How the runs were held out, in words.")
    q2: float = shown("q2", "1 minus the squared error over the variance of the held-out runs.")
    rmse: float = shown("rmse")
    predictions: pd.DataFrame = shown(
        "predictions", "`observed`, `mean`, `variance` (noise and the model's error) and `fold`."
    )
    notices: list[str] = shown("notices")

    def calibration(self, levels: ArrayLike | None = None) -> pd.DataFrame:
        """For each `level`, the `coverage`: the share of runs inside their prediction interval.

        A right model gives `expected`, and by chance `low` to `high` (a 95% range). For counts
        `expected` exceeds the level, as an interval takes in whole values.
        """
        return self._record.calibration(levels)

    def __float__(self) -> float:
        return self.q2

    def __repr__(self) -> str:
        return describe_held_out(self._record)
