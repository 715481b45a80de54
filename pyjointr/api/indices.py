"""`sobol`, and the indices as users see them."""

from collections.abc import Callable
from numbers import Real
from typing import Any

import pandas as pd

from pyjointr.api.model import JointModel
from pyjointr.api.wrapper import Wrapper, shown
from pyjointr.common.arguments import check_choice, check_level, check_whole
from pyjointr.common.messages import listing
from pyjointr.errors import DataError
from pyjointr.laws.groups import Groups
from pyjointr.laws.inputs import Inputs, InputsLike, resolve_inputs
from pyjointr.report.notebook import indices_html
from pyjointr.report.salib import to_salib
from pyjointr.report.text import describe_indices
from pyjointr.sensitivity.function_indices import Simulator, function_indices
from pyjointr.sensitivity.indices import Indices
from pyjointr.sensitivity.integration.integrate import METHODS, Integration
from pyjointr.sensitivity.joint_law import Dependence, with_dependence
from pyjointr.sensitivity.model_indices import ESTIMATORS, model_indices


class SobolIndices(Wrapper[Indices]):
    """Sobol indices with their intervals and bounds. Print it, or take `to_frame()`.

    Examples
    --------
    >>> import pyjointr as pj
    >>> from scipy import stats
    >>> laws = {"a": stats.uniform(0, 1), "b": stats.uniform(0, 2)}
    >>> indices = pj.sobol(lambda a, b: a + b, laws, vectorized=True)
    >>> round(12 * indices.variance)
    5
    """

    variance: float = shown("variance", "Var Y, of which the indices are shares.")
    level: float = shown("level", "The level of the intervals.")
    notices: list[str] = shown("notices", "What could make these indices wrong.")

    def to_frame(self, details: bool = False) -> pd.DataFrame:
        """One row for each index, as a share of the variance from 0 to 1.

        Parameters
        ----------
        details
            Add `sd`, the spread between the repetitions of a sampling method, which the paper's
            `monte_carlo` always has; `bound_ci_low` and `bound_ci_high`, the bounds widened by
            their own uncertainty; `deduced`, the value that the paper's rule gives a row that is
            only bounded; and `misfit`, the most of it that the noise's interval allows for.

        Returns
        -------
        DataFrame
            `kind` and `term` name the index, and `method` says how its `estimate` was found.
            `ci_low` and `ci_high` are its interval, which more runs narrow. `bound_low` and
            `bound_high` span what mean and variance cannot settle, however many runs there are.

        Examples
        --------
        >>> first = indices.to_frame().query("kind == 'first'")
        >>> first.set_index("term")["estimate"].round(2).sort_index().to_dict()
        {'a': 0.2, 'b': 0.8}
        """
        return self._record.to_frame(details)

    def to_salib(self) -> dict[str, Any]:
        """The dict that ``SALib.analyze.sobol.analyze`` returns, with the inputs or groups in
        `names`.

        ``S1``, ``ST`` and the upper triangle of ``S2`` are the rows `first`, `total_mean` and
        `second`, and each ``_conf`` is half the width of the interval. SALib knows no noise, so
        ``ST`` leaves out the interactions with it, and the noise's own share is added as ``noise``
        and ``noise_conf``. Any Shapley effects are in ``Shapley`` and ``Shapley_conf``.

        Examples
        --------
        >>> indices.to_salib()["S1"].round(2).tolist()
        [0.2, 0.8]
        """
        return to_salib(self._record)

    def _repr_html_(self) -> str:
        return indices_html(self._record)

    def __repr__(self) -> str:
        return describe_indices(self._record)


def sobol(
    model: JointModel | Callable[..., Any],
    inputs: InputsLike | Inputs | None = None,
    *,
    groups: Groups | None = None,
    level: float = 0.95,
    seed: int = 0,
    method: str = "auto",
    n: int | None = None,
    repetitions: int | None = None,
    variance: str = "model",
    simple: bool = False,
    q2: float | None = None,
    vectorized: bool = False,
    estimator: str = "auto",
    dependence: Dependence = "auto",
    shapley: bool = False,
) -> SobolIndices:
    """Share out the output's variance among the inputs and the simulator's own noise.

    Parameters
    ----------
    model
        A fitted `JointModel`, or a cheap function that takes each input by name and returns a
        number. If the function takes `seed`, the noise rows are estimated rather than bounded.
    inputs
        A mapping from name to law: a frozen `scipy.stats` distribution, a list of equally likely
        levels, or a mapping from level to probability. Or a list of column names, whose observed
        values serve as their laws; that is the default, with the model's own inputs.
    groups
        A mapping from a group's name to its inputs. A group takes its members' place in the table.
    level, seed
        The level of the intervals, and the seed of every random number used.
    method
        ``"auto"`` takes ``"quadrature"`` where the model allows and ``"qmc"`` (pick-freeze on
        scrambled Sobol points) otherwise. ``"monte_carlo"`` is the paper's repeated sampling.
    n, repetitions
        Points in each sample, and independent samples, for the two sampling methods.
    variance
        Take Var Y from the ``"model"`` or from the ``"data"``.
    simple
        The paper's simple metamodel: Var Y from the data, and 1 - Q2 as the noise index.
    q2
        The Q2 to use, if one is at hand. The default is leave-one-out, from the leverages.
    vectorized
        Call the function with whole arrays, `seed` included, instead of run by run.
    estimator
        ``"plug_in"`` is the paper's: the indices of the fitted model itself. ``"anchored"`` takes
        the noise from the runs, less the misfit that they show. ``"auto"`` anchors a model that
        `analyze` chose. Formulas that you gave keep their plug-in estimates unless the runs
        contradict them, with intervals that allow for any clear misfit.
    dependence
        ``"none"`` takes the inputs to be independent, and ``"observed"`` takes their joint law
        from the runs. A DataFrame or a file holds either Spearman's rank correlations, as a
        matrix with the inputs' names, or samples of the inputs. ``"auto"`` takes any correlations
        from the laws' file, or else the runs' joint law if no laws were stated and the runs are
        clearly dependent. Under dependence, Shapley effects replace the interactions.
    shapley
        Add the Shapley effects for independent inputs too.

    Returns
    -------
    SobolIndices
        The shares, with their intervals and bounds.

    Examples
    --------
    A fitted model gives indices under any laws, with no new fit:

    >>> import numpy as np
    >>> import pandas as pd
    >>> import pyjointr as pj
    >>> a, b, noise = np.random.default_rng(0).normal(size=(3, 200))
    >>> runs = pd.DataFrame({"a": a, "b": b, "y": 3 * a + b + np.exp(b / 2) * noise})
    >>> model = pj.fit(runs, "y ~ a + b", dispersion="~ b")
    >>> from scipy import stats
    >>> narrow = pj.sobol(model, {"a": stats.norm(0, 0.1), "b": stats.norm()})
    >>> narrow.to_frame().query("kind == 'first'").set_index("term")["estimate"].idxmax()
    'b'
    """
    check_level(level)
    check_whole("seed", seed, 0)
    check_choice("method", method, METHODS)
    check_choice("estimator", estimator, ESTIMATORS)
    check_choice("variance", variance, ("model", "data"))
    if q2 is not None and not (isinstance(q2, Real) and q2 <= 1):
        raise DataError(f"`q2` must be a number no greater than 1, not {q2!r}.")
    for name, value in ("n", n), ("repetitions", repetitions):
        if value is not None:
            check_whole(name, value, 2)
    if not isinstance(model, JointModel) and not callable(model):
        raise DataError(f"`model` must be a JointModel or a function, not {type(model).__name__}.")
    if inputs is None and isinstance(model, JointModel):
        inputs = model._record.runs.inputs
    resolved = resolve_inputs({} if inputs is None else inputs).grouped(groups)
    runs = model._record.runs if isinstance(model, JointModel) else None
    resolved = with_dependence(resolved, dependence, shapley, runs)
    paper = method == "monte_carlo"

    if isinstance(model, JointModel):
        plan = Integration(
            method, n or (10_000 if paper else None), repetitions or (100 if paper else 8), seed
        )
        source = "q2" if simple else variance
        return SobolIndices(
            model_indices(model._record, resolved, plan, level, source, q2, estimator)
        )

    laws = {name: law for name, law in resolved.laws.items() if law}
    if len(laws) < len(resolved.laws):
        lawless = listing(name for name in resolved.laws if name not in laws)
        raise DataError(f"A function has no observed values. State a law for {lawless}.")
    if method == "quadrature" or simple or variance == "data":
        raise DataError("method='quadrature', `simple` and variance='data' need a fitted model.")
    repetitions = repetitions or (100 if paper else 16)
    plan = Integration(method, n, repetitions, seed)
    function = Simulator.of(model, list(laws), vectorized)
    return SobolIndices(function_indices(function, laws, resolved, plan, level))
