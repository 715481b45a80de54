"""An analysis's laws and indices as plain values, which its model keeps for the export to R."""

from collections.abc import Sequence

import numpy as np
from scipy.stats import qmc

from pyjointr.common.messages import listing
from pyjointr.fitting.fit import Findings, Fit, StatedLaw
from pyjointr.laws.inputs import Inputs
from pyjointr.laws.joint import joint_points
from pyjointr.laws.marginals import Continuous, Discrete, Law
from pyjointr.notices import as_notice
from pyjointr.sensitivity.indices import COLUMNS, Indices
from pyjointr.sensitivity.law_matching import bind, joint_in_runs

QUANTILES = 2000
_POINTS = 4096


def as_findings(model: Fit, inputs: Inputs, indices: Indices) -> Findings:
    stated = (_stated(name, law) for name, law in inputs.laws.items() if law)
    laws = tuple(x._replace(unit=inputs.units.get(x.name, "")) for x in stated)
    rows = tuple(tuple(getattr(row, name) for name in COLUMNS) for row in indices.rows)
    points = None
    if joint := joint_in_runs(inputs, model.runs):
        coded = bind(model, inputs)[0]
        u = qmc.Sobol(len(coded), seed=0).random(_POINTS).clip(1e-12)
        drawn = joint_points(coded, joint, u)
        points = {name: drawn[name].astype(float) for name in model.inputs}
    return Findings(laws, rows, tuple(map(as_notice, indices.notices)), points)


def stated_inputs(findings: Findings, names: Sequence[str]) -> Inputs:
    """The laws of these inputs, each on its own."""
    laws = {
        law.name: Discrete(np.array(law.values, dtype=object), law.probabilities)
        for law in findings.laws
    }
    return Inputs({name: laws.get(name) for name in names})


def finite(law: Law) -> Discrete:
    """The law itself, or its quantiles if it has more values than those."""
    if isinstance(law, Discrete) and len(law.values) <= QUANTILES:
        return law
    return Discrete.observed(law.quantile((np.arange(QUANTILES) + 0.5) / QUANTILES))


def _stated(name: str, law: Law) -> StatedLaw:
    if isinstance(law, Discrete):
        levels = tuple(law.values.tolist())
        return StatedLaw(name, f"the values {listing(levels, 8)}", levels, law.probabilities)
    quantiles = finite(law)
    return StatedLaw(name, law_title(law), quantiles.values, quantiles.probabilities)


def law_title(law: Continuous) -> str:
    frozen = law.distribution
    if not hasattr(frozen, "dist"):
        text = str(frozen)
        return "a continuous law" if text.startswith("<") else f"SciPy's {text}"
    arguments = [*map(str, frozen.args), *(f"{key}={x}" for key, x in frozen.kwds.items())]
    low, high = law.support
    return f"SciPy's {frozen.dist.name}({', '.join(arguments)}), from {low:g} to {high:g}"
