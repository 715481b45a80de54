"""A Gaussian process in the terms of `r/standalone/process.R`."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from pyjointr.bridge import native
from pyjointr.common.columns import Array, Table
from pyjointr.fitting.component import FittedComponent
from pyjointr.predictors.kernel import Kernel, Trend


@dataclass(frozen=True, eq=False)
class ProcessPart:
    """A fitted process, with the runs' `table` and its response `y`."""

    component: FittedComponent
    table: Table
    y: Array
    by_site: bool

    @property
    def kernel(self) -> Kernel:
        basis = self.component.layout.terms[-1].basis
        assert isinstance(basis, Kernel)
        return basis

    @property
    def axes(self) -> dict[str, dict[str, float]]:
        return {
            axis.name: {
                "range": 1 / axis.rate,
                **({} if axis.power is None else {"power": axis.power}),
                **(asdict(axis.warp) if axis.warp else {}),
            }
            for axis in self.kernel.axes
        }

    @property
    def penalty(self) -> tuple[float, float]:
        """The ridge penalties on the trend's coefficients and on the kernel's."""
        ridge = self.component.ridge
        assert ridge is not None
        return float(ridge[1]), float(ridge[-1])

    def serialised(self) -> bytes:
        """The R object, as the bytes of R's `serialize`."""
        component, kernel, table = self.component, self.kernel, self.table
        axes: dict[str, Any] = self.axes
        coefficients = component.beta[: component.parametric].copy()
        for term, span in component.layout.spans():
            if isinstance(trend := term.basis, Trend):
                coefficients[0] -= trend.centre @ coefficients[span]  # R's are not centred
                if trend.levels:
                    axes[trend.name]["levels"] = self._cells(trend.name, np.array(trend.levels))
        centres = zip(kernel.variables, kernel.centres, strict=True)
        parts = {
            "axes": axes,
            "mix": kernel.mix,
            "centres": {name: self._cells(name, values) for name, values in centres},
            "coefficients": coefficients,
            "amounts": kernel.weights @ component.beta[component.parametric :],
            "x": component.predict(table.columns, len(table)),
            "y": self.y,
        }
        return native.process_object(parts, asdict(component.family))

    def _cells(self, name: str, values: Array) -> Array | list[str]:
        factor = name in self.table.factors
        return self.table.labels(name, values).tolist() if factor else values
