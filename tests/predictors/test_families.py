"""Links, variance functions and deviances, against R's own family objects."""

import numpy as np
import pytest
import rscript
from numpy.testing import assert_allclose

from pyjointr.errors import DataError
from pyjointr.predictors.families import make_family

MU = np.array([0.01, 0.2, 0.5, 0.7, 0.99])
Y = np.array([0.3, 0, 0.5, 1, 0.6])
LINKS = ["identity", "log", "sqrt", "inverse", "1/mu^2", "logit", "probit", "cauchit", "cloglog"]
FAMILIES = ["gaussian", "Gamma", "inverse.gaussian", "poisson", "binomial"]
# Each of these is the same text in R.
CALLS = [
    *(f"{name}()" for name in [*FAMILIES, "quasipoisson", "quasibinomial", "quasi"]),
    *(f"quasi(link = '{link}')" for link in LINKS),
    *(f"quasi('log', variance = '{v}')" for v in ["mu", "mu^2", "mu^3", "mu(1-mu)"]),
]


@pytest.fixture(scope="module")
def in_r(tmp_path_factory):
    folder = tmp_path_factory.mktemp("families")
    rscript.write_columns({"mu": MU, "y": Y}, folder / "points.csv")
    code = f"""
        values <- with(read.csv("points.csv"), sapply(list({", ".join(CALLS)}), function(f) {{
          eta <- f$linkfun(mu)
          c(eta, f$mu.eta(eta), f$variance(mu), f$dev.resids(y, mu, 1))
        }}))
        writeBin(c(values), "values")
    """
    rscript.run(code, folder)
    values = rscript.read_doubles(folder / "values").reshape(len(CALLS), 4, len(MU))
    return dict(zip(CALLS, values, strict=True))


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parity
def test_a_family_is_that_of_r(in_r, call):
    family, (eta, slope, variance, deviance) = make_family(call), in_r[call]
    close = {"rtol": 1e-10, "atol": 1e-14}
    assert_allclose(family.eta(MU), eta, **close)
    assert_allclose(family.mu(eta), MU, **close)
    assert_allclose(family.slope(eta), slope, **close)
    assert_allclose(family.v(MU), variance, **close)
    # At zero these two deviances are infinite, and R's stand-ins differ between its families.
    finite = (Y > 0) | (family.variance not in ("mu^2", "mu^3"))
    assert_allclose(family.deviance(Y[finite], MU[finite]), deviance[finite], **close)


@pytest.mark.parametrize("name", FAMILIES)
def test_the_slope_of_the_log_variance_is_its_derivative(name):
    family, step = make_family(name), 1e-7
    difference = np.log(family.v(MU + step) / family.v(MU - step)) / (2 * step)
    assert_allclose(family.log_v_slope(MU), difference, rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["poison"], "Did you mean 'poisson'"),
        (["Gamma(log)", "inverse"], "given twice"),
        (["poisson", None, "mu^2"], "family='quasi'"),
    ],
)
def test_a_family_that_r_lacks_is_refused(arguments, message):
    with pytest.raises(DataError, match=message):
        make_family(*arguments)
