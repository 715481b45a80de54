"""What `JointModel.summary` returns."""

from __future__ import annotations

import textwrap
from dataclasses import dataclass

from pyjointr.models.component import FittedComponent


@dataclass(frozen=True, eq=False)
class Summary:
    """Prints as text; the tables are `coefficient_tests` and `smooth_tests` of each component."""

    title: str
    mean: FittedComponent
    dispersion: FittedComponent
    eql: float
    notices: tuple[str, ...]

    def __str__(self) -> str:
        return "\n\n".join(
            [
                self.title,
                *_describe("Mean", self.mean),
                *_describe("Dispersion", self.dispersion),
                f"Extended quasi-likelihood (EQL): {self.eql:.3f}",
                *(textwrap.fill(f"Notice: {notice}", 100) for notice in self.notices),
            ]
        )

    __repr__ = __str__

    def __contains__(self, text: str) -> bool:
        return text in str(self)


def _describe(role: str, component: FittedComponent) -> list[str]:
    explained = component.explained_deviance
    parts = [
        f"{role} ({component.kind.upper()}, {component.family}, {component.link} link): "
        f"{component.formula}\nEffective degrees of freedom: {component.edf:.2f}    "
        f"Explained deviance: {0 if abs(explained) < 1e-9 else explained:.1%}"
    ]
    tables = {"Coefficients": component.coefficient_tests, "Smooth terms": component.smooth_tests}
    if component.kernel is not None:
        tables = {"Kernel": component.kernel.dropna(axis="columns", how="all")}
        if role == "Mean":
            parts[0] += f"    Nugget share: {component.nugget_share:.1%}"
    for name, table in tables.items():
        if len(table):
            text = table.to_string(float_format="{:.5g}".format, formatters={"p_value": _p_value})
            parts.append(f"{name}:\n{text}")
    return parts


def _p_value(p: float) -> str:
    return "<2e-16" if p < 2e-16 else f"{p:.3g}"
