"""Each input's candidate terms, as columns in order of complexity and as formula text."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicSpline

from pyjointr.common.columns import Array, Table
from pyjointr.formula import quote_name
from pyjointr.predictors.kernel import skewness

_MOST = {"glm": 8, "gam": 24}
_MODERATE = 300
"""The product of three inputs of such spans is still within mgcv's tolerance for the rank."""


@dataclass(frozen=True, eq=False)
class Feature:
    name: str
    text: str
    """The input in a formula, transformed if it is skewed."""
    values: Array
    kind: str
    """`factor`, or `glm` for polynomials and `gam` for splines."""
    most: int | None = None
    """The columns that it may have, if its rows repeat only a few settings."""

    @cached_property
    def distinct(self) -> int:
        return len(np.unique(self.values))

    @property
    def centred(self) -> str:
        """The text with no origin and no unit: from -1 to 1."""
        low, half = self.values.min(), np.ptp(self.values) / 2
        digits = 5 - int(np.floor(np.log10(half)))
        centre, half = (round(float(x), digits) for x in (low + half, half))
        return f"I({_less(self.text, centre)}/{half!r})"

    @property
    def line(self) -> str:
        """The text as a column of its own. Products of extreme numbers would lose all precision."""
        span = np.ptp(self.values)
        moderate = 1 / _MODERATE < span < _MODERATE and abs(self.values.mean()) < 10 * span
        return self.text if moderate or self.kind == "factor" else self.centred

    @cached_property
    def columns(self) -> Array:
        """Centred, uncorrelated and of unit variance, so that the first few are a model too."""
        x, count = self.values, self.distinct - 1
        if self.kind == "factor":
            raw = x[:, None] == np.unique(x)[1:]
        elif self.kind == "glm":
            u = 2 * (x - x.min()) / np.ptp(x) - 1
            raw = np.polynomial.chebyshev.chebvander(
                u, min(count, _MOST["glm"], self.most or count)
            )[:, 1:]
        else:
            raw = _by_roughness(x, min(count, _MOST["gam"]))
        q, r = np.linalg.qr(raw - raw.mean(axis=0))
        size = np.abs(np.diag(r))
        kept = np.minimum.accumulate(size) > 1e-7 * size[0]
        return np.asfortranarray(q[:, kept] * np.sqrt(len(x)))  # tests take a few at a time

    def sizes(self, most: int) -> list[int]:
        """The numbers of columns that a term may have. A factor has all or none."""
        width = self.columns.shape[1]
        return (
            [width]
            if self.kind == "factor"
            else list(range(1, min(width, most, self.most or most) + 1))
        )


def features(table: Table, name: str, kind: str, whole: Table) -> list[Feature]:
    """An input as it is, and also transformed if it is clearly skewed. None if it is constant.

    The `table` is part of the `whole`, on all of which a transform must be defined.
    """
    x, text = table.columns[name], quote_name(name)
    if np.ptp(x) == 0:
        return []
    if name in table.factors:
        return [Feature(name, text, x, "factor")]
    plain = Feature(name, text, x, kind)
    skew = skewness(x)
    if abs(skew) < max(0.7, 5 / np.sqrt(len(x))) or plain.distinct < 5:
        return [plain]
    if whole.columns[name].min() > 0 and skew > 0 and abs(skewness(np.log(x))) < 0.5:
        return [Feature(name, f"log({text})", np.log(x), kind), plain]
    # asinh bends like a logarithm, but is defined wherever the input's law may reach.
    edge, span = (x.min() if skew > 0 else x.max()), np.ptp(x)
    edge = 0.0 if abs(edge) < span / 100 else float(f"{edge:.12g}")
    edge = round(edge, 4 - int(np.floor(np.log10(span))))
    scales = [float(f"{scale:.2g}") for scale in span * np.logspace(-4, -0.5, 15)]
    scale = min(scales, key=lambda scale: abs(skewness(np.arcsinh((x - edge) / scale))))
    bent = np.arcsinh((x - edge) / scale)
    return [Feature(name, f"asinh({_less(text, edge)}/{scale!r})", bent, kind), plain]


def _less(text: str, origin: float) -> str:
    return f"({text} {'-' if origin > 0 else '+'} {abs(origin)!r})" if origin else text


def _by_roughness(x: Array, count: int) -> Array:
    """A straight line, then natural splines that wave ever faster across the runs."""
    u = (x - x.min()) / np.ptp(x)
    knots = np.unique(np.quantile(np.unique(u.round(9)), np.linspace(0, 1, count + 1)))
    if len(knots) < 3:
        return u[:, None]
    # Partly by rank, so that the waves are short where the runs are dense.
    position = (knots + np.linspace(0, 1, len(knots))) / 2
    spline = CubicSpline(position, np.eye(len(knots)), bc_type="natural")
    bends = spline(np.linspace(0, 1, 8 * len(knots)), 2)
    waves = np.linalg.eigh(bends.T @ bends)[1][:, 2:]
    return np.c_[u, CubicSpline(knots, waves, bc_type="natural")(u)]


def product(factors: Sequence[Feature], sizes: Sequence[int]) -> Array:
    """The columns of a term: every product of one of the first `sizes` columns of each factor."""
    rows, *rest = (f.columns.T[:size] for f, size in zip(factors, sizes, strict=True))
    for other in rest:
        rows = (rows[:, None] * other).reshape(-1, rows.shape[1])
    return rows.T


def main_text(feature: Feature, size: int, room: int) -> str:
    """A main effect whose test took `size` columns. With `room` 1 or 2, a spline gets more."""
    room = 0 if feature.most else room
    if feature.kind == "glm" and size > 1:
        return f"poly({feature.text}, {size})"
    k = min(size + 1 + (0, 2, size + 3)[room], feature.distinct, 50)
    if feature.kind != "gam" or k < 3 or (size == 1 and room < 2):
        return feature.line
    return f's({feature.text}, bs = "cr", k = {k})'


def ridge_text(used: Sequence[Feature], penalty: float) -> str:
    """Main effects under a fixed penalty, which draws even their straight lines towards zero."""

    def term(feature: Feature) -> str:
        if feature.kind != "factor" and feature.distinct > 2:
            return f's({feature.text}, bs = "cs", k = 3, sp = {penalty:.3g})'
        # That basis penalises its line a tenth as much as its bend.
        text = feature.text if feature.kind == "factor" else feature.centred
        return f's({text}, bs = "re", sp = {penalty / 10:.3g})'

    return " + ".join(map(term, used))


def pair_text(pair: tuple[Feature, Feature], sizes: tuple[int, ...], room: int) -> str:
    """An interaction beside its two main effects. Without `room` it is not penalised."""
    if "gam" not in (pair[0].kind, pair[1].kind):
        return ":".join(main_text(f, size, room) for f, size in zip(pair, sizes, strict=True))
    if all(f.kind == "gam" for f in pair) and sizes == (1, 1):
        return f"{pair[0].line}:{pair[1].line}"
    ordered = sorted(
        zip(pair, sizes, strict=True), key=lambda x: (x[0].kind != "gam", x[0].distinct < 3)
    )
    a, b = (f for f, _ in ordered)
    k = [min(max(size + 1 + (room > 1 and not f.most), 3), f.distinct) for f, size in ordered]
    if a.distinct < 3:
        return f"{a.line}:{b.line}" if b.kind == "gam" else f'ti({a.centred}, {b.text}, bs = "re")'
    if b.kind == "factor":
        return f'ti({a.text}, {b.text}, bs = c("cr", "re"), k = {k[0]})'
    if b.distinct < 3:
        return f"ti({a.text}, by = {b.centred}, k = {k[0]})"
    return f"ti({a.text}, {b.text}, k = c({k[0]}, {k[1]}){'' if room else ', fx = TRUE'})"


def triple_text(triple: Sequence[Feature], sizes: Sequence[int], room: int) -> str:
    """An interaction of three numbers. It is a plain product unless it needs splines."""
    if is_product(triple, sizes):
        return ":".join(main_text(f, size, 0) for f, size in zip(triple, sizes, strict=True))
    k = [min(max(size + 1, 3), f.distinct) for f, size in zip(triple, sizes, strict=True)]
    inputs = ", ".join(f.text for f in triple)
    return f"ti({inputs}, k = c({k[0]}, {k[1]}, {k[2]}){'' if room else ', fx = TRUE'})"


def is_product(triple: Sequence[Feature], sizes: Sequence[int]) -> bool:
    """Whether R gets its columns uncentred, so that it needs its pairs beside it."""
    return triple[0].kind == "glm" or max(sizes) == 1
