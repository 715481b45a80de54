"""What `JointModel.cross_validate` returns."""

import pandas as pd
from numpy.typing import ArrayLike

from pyjointr.api.wrapper import Wrapper, shown
from pyjointr.checks.calibration import HeldOutPredictions
from pyjointr.report.text import describe_held_out


class Validation(Wrapper[HeldOutPredictions]):
    """A model's predictions at runs that it had not seen.

    Examples
    --------
    >>> import pyjointr as pj
    >>> runs = {"a": [1, 2, 3, 4, 5, 6], "y": [3.1, 5.8, 9.3, 11.6, 15.5, 17.4]}
    >>> held_out = pj.fit(runs, "y ~ a").cross_validate(folds="loo")
    >>> list(held_out.predictions)
    ['observed', 'mean', 'variance', 'fold']
    """

    response: str = shown("response", "The output's name.")
    scheme: str = shown("scheme", "How the runs were held out, in words.")
    q2: float = shown("q2", "1 minus the squared error over the variance of the held-out runs.")
    rmse: float = shown("rmse", "The root of the mean squared error, in the output's units.")
    predictions: pd.DataFrame = shown(
        "predictions", "`observed`, `mean`, `variance` (noise and the model's error) and `fold`."
    )
    notices: list[str] = shown("notices", "Anything unusual in how the runs were held out.")

    def calibration(self, levels: ArrayLike | None = None) -> pd.DataFrame:
        """For each `level`, the `coverage`: the share of runs inside their prediction interval.

        A right model gives `expected`, and by chance `low` to `high` (a 95% range). For counts
        `expected` exceeds the level, as an interval takes in whole values.

        Parameters
        ----------
        levels
            The intervals' levels. The default is 5%, 10%, ..., 95% and 99%.

        Examples
        --------
        >>> list(held_out.calibration([0.5, 0.9]))
        ['level', 'coverage', 'expected', 'low', 'high']
        """
        return self._record.calibration(levels)

    def __float__(self) -> float:
        return self.q2

    def __repr__(self) -> str:
        return describe_held_out(self._record)
