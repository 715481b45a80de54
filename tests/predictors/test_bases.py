"""Splines, polynomials, products and kernels, against R and closed forms."""

import numpy as np
import pytest
import rscript
from numpy.testing import assert_allclose
from scipy import special

from pyjointr.formula import Name
from pyjointr.predictors.kernel import Axis, Warp
from pyjointr.predictors.margins import Polynomial
from pyjointr.predictors.piecewise import b_splines, clamped, cubic_splines
from pyjointr.predictors.product import Product

KNOTS = np.array([0, 0.1, 0.45, 0.5, 1])


def powers(name, degree):
    return Polynomial((Name(name),), np.zeros(degree), np.zeros(degree), np.ones(degree))


# Many points find their pieces in another way than a few do.
@pytest.mark.parametrize("count", [20, 2000])
@pytest.mark.parity
def test_splines_are_those_of_r_within_the_knots_and_beyond(count, tmp_path):
    x = np.concatenate([KNOTS, np.random.default_rng(0).uniform(-0.5, 1.5, count)])
    rscript.write_columns({"x": x}, tmp_path / "x.csv")
    code = f"""
        x <- read.csv("x.csv")$x
        knots <- c({", ".join(map(str, KNOTS))})
        through <- function(y, method) splinefun(knots, y, method)(x)
        writeBin(c(
          apply(diag(5), 2, through, "natural"),
          apply(diag(4)[c(1:4, 1), ], 2, through, "periodic"),
          splines::bs(x, knots = knots[2:4], Boundary.knots = 0:1, intercept = TRUE)
        ), "values")
    """
    rscript.run(code, tmp_path)
    bases = [
        cubic_splines(Name("x"), KNOTS, periodic=False),
        cubic_splines(Name("x"), KNOTS, periodic=True),
        b_splines(Name("x"), clamped(KNOTS, 3), 3, tails=3),
    ]
    found = np.hstack([basis.matrix({"x": x}) for basis in bases])
    wanted = rscript.read_doubles(tmp_path / "values").reshape(-1, len(x)).T
    assert_allclose(found, wanted, rtol=1e-9, atol=1e-11)


def test_the_recurrence_gives_hermite_polynomials():
    x = np.linspace(-3, 3, 13)
    basis = Polynomial((Name("x"),), np.ones(3), np.arange(3.0), np.array([1.0, 2, 6]))
    wanted = np.column_stack([x, (x**2 - 1) / 2, (x**3 - 3 * x) / 6])
    assert_allclose(basis.matrix({"x": x + 1}), wanted, atol=1e-14)


def test_a_product_holds_every_monomial_with_the_last_factor_fastest():
    rng = np.random.default_rng(0)
    (a, b), coefficients = rng.normal(size=(2, 30)), rng.normal(size=6)
    basis = Product((powers("a", 2), powers("b", 3)))
    wanted = np.column_stack([a**i * b**j for i in (1, 2) for j in (1, 2, 3)])
    assert_allclose(basis.matrix({"a": a, "b": b}), wanted)
    assert_allclose(basis.apply({"a": a, "b": b}, coefficients), wanted @ coefficients)


def test_the_matern_kernel_is_its_bessel_form():
    distance, nu = np.geomspace(1e-3, 30, 20), 2.5
    s = np.sqrt(2 * nu) * distance
    wanted = 2 ** (1 - nu) / special.gamma(nu) * s**nu * special.kv(nu, s)
    assert_allclose(
        Axis("x", Warp(0, 1), 1, None).factor(distance, np.zeros(1), 1)[:, 0], wanted, rtol=1e-12
    )
