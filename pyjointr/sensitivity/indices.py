"""`sobol`: the entry to every way of computing indices."""

from __future__ import annotations

from collections.abc import Callable
from numbers import Integral, Real
from typing import Any

from pyjointr.data.groups import Groups, partition
from pyjointr.data.inputs import Inputs, InputsLike, resolve_inputs
from pyjointr.data.names import check_choice, listing
from pyjointr.errors import DataError
from pyjointr.models.joint import JointModel
from pyjointr.models.solve import one_blas_thread
from pyjointr.models.validation import leave_one_out_q2
from pyjointr.sensitivity.function import Simulator, function_indices
from pyjointr.sensitivity.integrate import METHODS, Plan
from pyjointr.sensitivity.metamodel import model_indices
from pyjointr.sensitivity.result import SobolIndices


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
    """
    check_options(level=level, seed=seed)
    check_choice("method", method, METHODS)
    check_choice("variance", variance, ("model", "data"))
    if q2 is not None and not (isinstance(q2, Real) and q2 <= 1):
        raise DataError(f"`q2` must be a number no greater than 1, not {q2!r}.")
    for name, value in ("n", n), ("repetitions", repetitions):
        if value is not None and not (isinstance(value, Integral) and value >= 2):
            raise DataError(f"`{name}` must be a whole number from 2, not {value!r}.")
    if not isinstance(model, JointModel) and not callable(model):
        raise DataError(f"`model` must be a JointModel or a function, not {type(model).__name__}.")
    if inputs is None and isinstance(model, JointModel):
        inputs = model._runs.inputs
    resolved = resolve_inputs({} if inputs is None else inputs)
    terms = partition(list(resolved.laws), resolved.groups if groups is None else groups)
    paper = method == "monte_carlo"

    if isinstance(model, JointModel):
        plan = Plan(
            method,
            n or (10_000 if paper else None),
            repetitions or (100 if paper else 8),
            seed,
        )
        with one_blas_thread():
            q2 = leave_one_out_q2(model) if q2 is None else q2
            source = "q2" if simple else variance
            return model_indices(model, resolved, terms, plan, level, source, q2)

    laws = {name: law for name, law in resolved.laws.items() if law}
    if len(laws) < len(resolved.laws):
        lawless = listing(name for name in resolved.laws if name not in laws)
        raise DataError(f"A function has no observed values. State a law for {lawless}.")
    if method == "quadrature" or simple or variance == "data":
        raise DataError("Quadrature, `simple` and variance='data' need a fitted model.")
    repetitions = repetitions or (100 if paper else 16)
    plan = Plan(method, n, repetitions, seed)
    return function_indices(Simulator.of(model, list(laws), vectorized), laws, terms, plan, level)


def check_options(*, level: float, seed: int) -> None:
    if not (isinstance(level, Real) and 0 < level < 1):
        raise DataError(f"`level` must lie between 0 and 1, such as 0.95, not {level!r}.")
    if not (isinstance(seed, Integral) and seed >= 0):
        raise DataError(f"`seed` must be a whole number from 0, not {seed!r}.")
