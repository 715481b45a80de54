"""Input laws from TOML and from SALib, and indices in SALib's shape."""

import pickle

import numpy as np
import pytest
from helpers import warns_of
from SALib import ProblemSpec
from SALib.analyze import sobol as salib_analyze
from SALib.sample import sobol as salib_sample
from SALib.test_functions import Ishigami
from SALib.util import read_param_file, scale_samples
from scipy import stats

import pyjointr as pj
from pyjointr.laws.inputs import resolve_inputs

U = np.linspace(0.001, 0.999, 41)


@pytest.fixture
def read(tmp_path):
    def read(text, name="inputs.toml", encoding="utf-8"):
        (tmp_path / name).write_text(text, encoding=encoding)
        return pj.read_inputs(tmp_path / name)

    return read


def toml(distribution, parameters):
    return f'[x]\ndistribution = "{distribution}"\n' + parameters.replace("; ", "\n")


@pytest.mark.parametrize(
    ("distribution", "parameters", "mean", "variance"),
    [
        ("uniform", "low = 2; high = 8", 5, 3),
        ("uniform", "loc = 2; scale = 6", 5, 3),
        ("log-uniform", f"min = 1; max = {np.e}", np.e - 1, (np.e**2 - 1) / 2 - (np.e - 1) ** 2),
        ("normal", "mean = 2; sd = 3", 2, 9),
        ("Truncated normal", "mean = 1; sd = 2; low = 1", 1 + (8 / np.pi) ** 0.5, 4 - 8 / np.pi),
        ("lognormal", "meanlog = 1; sdlog = 2", np.e**3, (np.e**4 - 1) * np.e**6),
        ("log_normal", "mu = 1; sigma = 2", np.e**3, (np.e**4 - 1) * np.e**6),
        ("triangular", "low = 1; mode = 2; high = 6", 3, 21 / 18),
        ("weibull", "shape = 2; scale = 2; location = 1", 1 + np.pi**0.5, 4 - np.pi),
        ("gamma", "shape = 3; scale = 2", 6, 12),
        ("gamma", "shape = 3; rate = 2", 1.5, 0.75),
        ("beta", "alpha = 1; beta = 3; low = 1; high = 5", 2, 0.6),
        ("exponential", "rate = 4", 0.25, 1 / 16),
        ("integer", "low = 1; high = 6", 3.5, 35 / 12),
        ("categorical", "levels = [1, 3]", 2, 1),
        ("categorical", "levels = [0, 4]; probabilities = [0.75, 0.25]", 1, 3),
        ("constant", "value = 7; unit = 'm'", 7, 0),
        ("poisson", "mu = 3", 3, 3),
        ("laplace", "loc = 1; scale = 2", 1, 8),
        ("lognorm", "s = 1", np.e**0.5, (np.e - 1) * np.e),
    ],
)
def test_moments_are_the_textbook_ones(read, distribution, parameters, mean, variance):
    nodes, weights = resolve_inputs(read(toml(distribution, parameters))).laws["x"].measure()
    assert nodes @ weights == pytest.approx(mean, rel=1e-6)
    assert (nodes - mean) ** 2 @ weights == pytest.approx(variance, rel=1e-4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (toml("unifrom", "low = 0; high = 1"), "'x'.*Did you mean 'uniform'"),
        (toml("uniform", "low = 0; hihg = 1"), "Did you mean 'high'"),
        (toml("uniform", ""), "lacks low, high"),
        (toml("uniform", "low = 1; high = 1"), "less than high"),
        (toml("uniform", "low = 0; high = inf"), "invalid parameters"),
        (toml("uniform", "low = '0'; high = 1"), "low must be one number"),
        (toml("uniform", "low = 0; min = 0; high = 1"), "mean the same"),
        (toml("uniform", "low = 0,3; high = 1"), "not valid TOML.*line 3"),
        (toml("loguniform", "low = 0; high = 1"), "low must be positive"),
        (toml("lognormal", "mean = 1; sd = 1"), "meanlog and sdlog"),
        (toml("truncnormal", "mean = 0; sd = 1"), "low, high or both"),
        (toml("gamma", "shape = 1; scale = 1; rate = 1"), "either scale or rate"),
        (toml("integer", "low = 0.5; high = 3"), "whole"),
        (toml("categorical", "levels = [1, 2]; probabilities = [0.5, 0.2]"), "sum to 0.7"),
        (toml("categorical", "levels = []"), "one or more"),
        (toml("chi2", "df = -1"), "invalid parameters"),
        (toml("ttest_ind", ""), "no distribution"),
        ("[a.b]\ndistribution = 'norm'", r'write \["a.b"\]'),
        ("x = 1", "not a table"),
        ("[x]\nlevels = [1]\n[groups]\ng = ['X']", "Did you mean 'x'"),
        ("[x]\nlevels = " + "[" * 5000, "not valid TOML"),
        ("a." * 5000 + "b = 1", "nested too deeply"),
        ("# nothing", "No input"),
    ],
)
def test_mistakes_are_named(read, text, message):
    with pytest.raises(pj.DataError, match=message):
        read(text)


def test_a_plain_mapping_that_carries_its_groups(read, tmp_path):
    text = "".join(f'[{name}]\ndistribution = "uniform"\nlow = 0\nhigh = 1\n' for name in "abc")
    laws = read(
        f'{text}group = "g"\n["é d"]\nlevels = ["u", "v"]\n[groups]\ng = ["a"]\n', encoding="utf-16"
    )
    assert isinstance(laws, dict)
    assert (list(laws), laws["é d"], laws["a"].mean()) == (["a", "b", "c", "é d"], ["u", "v"], 0.5)
    for given in laws, laws.copy(), laws | {"b": [1]}, pickle.loads(pickle.dumps(laws)):
        assert resolve_inputs(given).groups == {"g": ["c", "a"]}
    indices = pj.sobol(lambda **x: x["a"] + x["b"] + x["c"], tmp_path / "inputs.toml", n=256)
    result = indices.to_salib()
    assert result["names"] == ["g", "b", "é d"]
    assert result["S1"] == pytest.approx([2 / 3, 1 / 3, 0], abs=0.01)


@pytest.mark.filterwarnings("ignore:Two-value format")
@pytest.mark.parametrize(
    ("dist", "bounds"),
    [
        ("unif", [-2, 5]),
        ("logunif", [0.01, 30]),
        ("norm", [3, 0.5]),
        ("lognorm", [1, 0.4]),
        ("truncnorm", [1, 4, 3, 2]),
        ("triang", [1, 5, 0.25]),
        ("triang", [5, 0.25]),
        ("weibull", [1.2, 20]),
        ("weibull", [1.2, 20, 3]),
    ],
)
def test_quantiles_are_those_of_salibs_sampler(dist, bounds):
    problem = {"num_vars": 1, "names": ["x"], "bounds": [bounds], "dists": [dist]}
    expected = scale_samples(U[:, None].copy(), dict(problem))[:, 0]
    assert pj.read_inputs(problem)["x"].ppf(U) == pytest.approx(expected, rel=1e-12)
    spec = ProblemSpec(names=["x"], bounds=[bounds], dists=[dist])
    assert resolve_inputs(spec).laws["x"].quantile(U) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("separator", [" ", ",", "\t"])
def test_parameter_files_mean_what_they_do_to_salib(read, tmp_path, separator):
    text = "a 0 1 soil unif\n#b 0 2 soil unif\nc 2 0.5 NA norm\nd 1 1e-1 soil lognorm\n"
    laws = read(text.replace(" ", separator), "params.txt")
    problem = read_param_file(tmp_path / "params.txt", delimiter=separator)
    assert (list(laws), laws.groups) == (problem["names"], {"soil": ["a", "d"]})
    expected = scale_samples(np.tile(U, (3, 1)).T, problem)
    np.testing.assert_allclose(np.array([law.ppf(U) for law in laws.values()]).T, expected)


def test_a_fourth_column_is_a_group_even_if_it_looks_like_a_law(read):
    with warns_of("group_named_like_law", name="a", group="norm"):
        assert read("a 0 1 norm  # rain\n\n", "params.txt")["a"].support() == (0, 1)
    with pytest.raises(pj.DataError, match=r"Line 2 \('b 0'\)"):
        read("a 0 1\nb 0\n", "params.txt")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"num_vars": 3}, "num_vars"),
        ({"names": ["a", "a"]}, "twice"),
        ({"groups": ["g"]}, "one entry for each"),
        ({"dists": ["unif", "normal"]}, "Did you mean 'norm'"),
        ({"dists": ["unif", "truncnorm"]}, "low, high, mean, sd"),
        ({"dists": ["unif", "triang"]}, "fraction of the range"),
    ],
)
def test_mistakes_in_a_problem(change, message):
    with pytest.raises(pj.DataError, match=message):
        resolve_inputs({"num_vars": 2, "names": ["a", "b"], "bounds": [[0, 1], [1, 2]]} | change)


def test_inputs_called_names_and_bounds_are_not_a_problem():
    assert list(resolve_inputs({"names": ["u"], "bounds": stats.norm()}).laws) == [
        "names",
        "bounds",
    ]


def test_results_have_salibs_shape_and_values():
    problem = {"num_vars": 3, "names": ["x1", "x2", "x3"], "bounds": [[-np.pi, np.pi]] * 3}
    y = Ishigami.evaluate(salib_sample.sample(problem, 8192, seed=0))
    theirs = salib_analyze.analyze(problem, y, num_resamples=10, seed=1)
    ours = pj.sobol(
        lambda x1, x2, x3: Ishigami.evaluate(np.c_[x1, x2, x3]), problem, vectorized=True
    ).to_salib()
    for key in "S1", "ST", "S2":
        np.testing.assert_allclose(ours[key], theirs[key], atol=0.01)
        assert np.array_equal(ours[f"{key}_conf"] >= 0, theirs[f"{key}_conf"] >= 0)


def test_salibs_own_files(shared):
    laws = pj.read_inputs(shared / "data" / "salib_ishigami_groups.txt")
    assert laws.groups == {"Group_1": ["x1"], "Group_2": ["x2", "x3"]}
    plain = pj.read_inputs(shared / "data" / "salib_ishigami.txt")
    assert (plain.groups, plain["x3"].support()) == ({}, pytest.approx((-np.pi, np.pi)))


NEWER = {
    "truncate": lambda normal: stats.truncate(normal, lb=-1, ub=2),
    "exp": stats.exp,
    "abs": stats.abs,
    "order_statistic": lambda normal: stats.order_statistic(normal, r=2, n=5),
    "Mixture": lambda normal: stats.Mixture([normal, normal + 4], weights=[0.3, 0.7]),
    "Binomial": lambda _: stats.Binomial(n=10, p=0.3),
    "make_distribution": lambda _: stats.make_distribution(stats.poisson)(mu=3),
}


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="these laws need SciPy 1.16")
@pytest.mark.parametrize("kind", NEWER)
def test_scipys_newer_laws_keep_their_moments(kind):
    law = NEWER[kind](stats.Normal())
    nodes, weights = resolve_inputs({"x": law}).laws["x"].measure()
    assert nodes @ weights == pytest.approx(law.mean(), rel=1e-6)
    assert (nodes - law.mean()) ** 2 @ weights == pytest.approx(law.variance(), rel=1e-6)
    whole = pj.design({"x": law}, 8).x.dtype.kind == "i"
    assert whole == (kind in ("Binomial", "make_distribution"))
