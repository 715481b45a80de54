"""What the figures draw, read back from their artists."""

import io
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from helpers import table, uniform_runs
from matplotlib.figure import Figure
from scipy import stats

import pyjointr as pj
from pyjointr import plots
from pyjointr.campaigns.simulators import ISHIGAMI
from pyjointr.report.figures.smoother import smooth


def curve(figure):
    """The thick line: an effect or a smoother."""
    (line,) = (line for line in figure.axes[0].lines if line.get_linewidth() == 2)
    return line.get_data()


def band(figure, x):
    corners = figure.axes[0].collections[-1].get_paths()[0].vertices
    ends = pd.Series(corners[:, 1]).groupby(corners[:, 0]).agg(["min", "max"])
    return ends.loc[x].to_numpy().T


def test_the_budget_draws_estimates_intervals_and_bounds(model):
    indices = pj.sobol(model, ISHIGAMI.laws)
    rows, (ax,) = table(indices), plots.budget(indices).axes
    drawn = [("first", "X2"), ("first", "X1"), ("noise_total", "noise")]
    assert [tick.get_text() for tick in ax.get_yticklabels()] == ["X2", "X1", "noise"]
    solid = [bar.get_width() for bar in ax.patches if not bar.get_hatch()]
    hatched = [bar.get_bbox().intervalx for bar in ax.patches if bar.get_hatch()]
    whiskers = [line.get_xdata() for line in ax.lines if line.get_marker() == "|"]
    np.testing.assert_allclose(solid, rows.estimate[drawn])
    np.testing.assert_allclose(whiskers, rows.loc[drawn, ["ci_low", "ci_high"]])
    totals = rows.loc["total"].loc[["X2", "X1"], ["bound_low", "bound_high"]]
    np.testing.assert_allclose(hatched, totals)


def test_a_pooled_budget_still_adds_up_and_shows_the_misfit():
    sites, rng = uniform_runs(80, "abcde")
    runs = pd.concat([sites] * 3, ignore_index=True)
    runs["y"] = runs.sum(axis=1) + np.sin(20 * runs.a) + rng.normal(0, 0.2, 240)
    (ax,) = plots.budget(pj.sobol(pj.fit(runs, "y ~ .")), most=2).axes
    names = [tick.get_text() for tick in ax.get_yticklabels()]
    assert names[2:] == ["3 other inputs", "noise", "missed by the model"]
    assert sum(bar.get_width() for bar in ax.patches if not bar.get_hatch()) == pytest.approx(1)


def test_a_functions_totals_are_points_not_bounds():
    indices = pj.sobol(lambda a, b: a * b, dict.fromkeys("ab", stats.uniform()), vectorized=True)
    (ax,) = plots.budget(indices).axes
    points = [line.get_xdata()[0] for line in ax.lines if line.get_marker() == "D"]
    np.testing.assert_allclose(points, 4 / 7, atol=0.02)
    assert not any(bar.get_hatch() for bar in ax.patches)


def test_effects_follow_ishigamis_exact_curves():
    model = pj.fit(ISHIGAMI.sample(3000, 0), ISHIGAMI.mean, dispersion=ISHIGAMI.dispersion)
    x, mean = curve(plots.effect(model, "X1", inputs=ISHIGAMI.laws))
    assert np.mean(np.abs(mean - 3.5 - (1 + np.pi**4 / 50) * np.sin(x))) < 0.12
    x, sd = curve(plots.effect(model, "X1", "noise"))
    assert np.mean(np.abs(sd - np.pi**4 * 2 / 75 * np.abs(np.sin(x)))) < 0.2


def test_the_band_is_the_standard_error_of_least_squares():
    runs, rng = uniform_runs(60, "ab")
    runs["y"] = runs.a * (1 + runs.b) + rng.normal(size=60)
    figure = plots.effect(pj.fit(runs, "y ~ a * b"), "a", inputs={"a": 0, "b": [0, 1]}, level=0.9)
    (x, mean), design = curve(figure), np.c_[np.ones(60), runs.a, runs.b, runs.a * runs.b]
    beta, (squares,), *_ = np.linalg.lstsq(design, runs.y, rcond=None)
    at = np.c_[x * 0 + 1, x, x * 0 + 0.5, x / 2]
    sd = np.sqrt(squares / 56 * np.sum(at @ np.linalg.inv(design.T @ design) * at, axis=1))
    np.testing.assert_allclose(mean, at @ beta, atol=1e-8)
    np.testing.assert_allclose(band(figure, x), mean + np.outer([-1, 1], 1.64485 * sd), atol=1e-4)


@pytest.mark.parametrize("mean", ["y ~ gp(a, b, kind)", "y ~ te(a, b) + kind + offset(b)"])
@pytest.mark.parametrize("component", ["mean", "variance"])
def test_effects_and_surfaces_average_the_predictions(mean, component):
    runs, rng = uniform_runs(120, "ab")
    runs["kind"] = rng.choice(["p", "q"], 120)
    runs["y"] = rng.poisson(np.exp(1 + 2 * runs.a * runs.b + (runs.kind == "q")))
    model = pj.fit(runs, mean, dispersion="~ b", family="poisson")
    laws = {"a": [0.5], "b": [0.2, 0.8], "kind": ["q"]}
    figure = plots.effect(model, "a", component, inputs=laws)
    x, found = curve(figure)
    ends = [model.predict(pd.DataFrame({"a": x, "b": b, "kind": "q"})) for b in laws["b"]]
    np.testing.assert_allclose(found, (ends[0] + ends[1])[component] / 2)
    low, high = band(figure, x)
    assert np.all((low > 0) & (low < found) & (found < high))
    (mesh,) = plots.surface(model, "kind", "b", component, inputs=laws).axes[0].collections
    corner = pd.DataFrame({"a": 0.5, "b": runs.b.max(), "kind": ["p", "q"]})
    np.testing.assert_allclose(mesh.get_array()[-1], model.predict(corner)[component])


@pytest.mark.parametrize("component", ["mean", "dispersion"])
def test_residual_plots_draw_the_residuals(model, runs, component):
    frame = model.residuals(component)
    fitted, _, adjusted, against = plots.diagnostics(model, component, against="X2").axes
    for ax, x, y in (
        (fitted, frame.fitted, frame.standardised),
        (against, runs.X2, frame.standardised),
        (adjusted, frame.linear_predictor, frame.adjusted_response),
    ):
        np.testing.assert_allclose(ax.collections[0].get_offsets(), np.c_[x, y])


def test_a_gaussian_qq_plot_is_the_normal_one(model):
    x, y = plots.qq(model).axes[0].collections[-1].get_offsets().T
    expected, ordered = stats.probplot(model.residuals().standardised, fit=False)
    np.testing.assert_allclose(y, ordered)
    np.testing.assert_allclose(x, expected, atol=0.08)


def test_the_smoother_keeps_a_line_and_finds_a_bend():
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, 2000)
    grid, line, _ = smooth(x, 3 * x + 1)
    np.testing.assert_allclose(line, 3 * grid + 1, atol=1e-9)
    grid, bend, _ = smooth(x, x**2 + rng.normal(0, 0.2, 2000))
    np.testing.assert_allclose(bend, grid**2, atol=0.1)
    np.testing.assert_allclose(smooth(np.sign(x), np.sign(x))[1], [-1, 1])


def test_several_models_share_the_held_out_plots(model, runs):
    simple, test = pj.fit(runs, "Y ~ X1"), ISHIGAMI.sample(200, 5)
    (ax,) = plots.calibration([model, simple], test).axes
    assert [text.get_text() for text in ax.get_legend().texts[:2]] == ["Joint GAM", "Simple GLM"]
    np.testing.assert_allclose(ax.lines[1].get_ydata(), simple.calibration(test).coverage)
    (ax,) = plots.observed_predicted({"_a": model, "b": simple}, test).axes
    assert ax.get_legend().texts[0].get_text().startswith("_a")
    expected = np.c_[model.predict(test)["mean"], test.Y]
    np.testing.assert_allclose(ax.collections[0].get_offsets(), expected)


def test_names_are_never_mathematics():
    a, kind, y = r"$\frac{$", "$k^^$", "$y_{$"
    runs, rng = uniform_runs(80, [a])
    runs[kind] = rng.choice([r"$\p{$", "$q__$"], 80)
    runs[y] = runs[a] + rng.normal(size=80)
    model = pj.fit(runs, f"`{y}` ~ .", dispersion="~ .")
    indices = pj.sobol(model)
    for figure in (
        plots.budget(indices),
        plots.noise_drivers(indices),
        plots.effects(model),
        plots.surface(model, a, kind),
        plots.residuals(model, against=kind),
        plots.observed_predicted({a: model}),
    ):
        figure.savefig(io.BytesIO(), format="png")  # as mathematics, each name is an error
        assert any(
            "$" in text.get_text() for text in figure.findobj(lambda x: hasattr(x, "get_text"))
        )


def test_given_axes_are_used(model):
    figure = Figure()
    left, right = figure.subfigures(1, 2)[0].subplots(1, 2)
    assert plots.effect(model, "X1", ax=left) is figure
    assert left.has_data()
    assert not right.has_data()


def test_matplotlib_is_loaded_late_and_left_as_it_was():
    code = """import sys, pyjointr as pj
assert "matplotlib" not in sys.modules
import matplotlib
before = dict(dict.items(matplotlib.rcParams))
figure = pj.plots.budget(pj.sobol(lambda a, b: a + b, {"a": [0, 1], "b": [0, 2]}, n=64))
assert figure._repr_png_().startswith(b"\\x89PNG")
assert dict(dict.items(matplotlib.rcParams)) == before and "matplotlib.pyplot" not in sys.modules"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    ("plot", "arguments", "words"),
    [
        (plots.budget, [], "result of `sobol`"),
        (plots.effect, ["x1"], "Did you mean 'X1'"),
        (plots.effect, ["X1", "sd"], "mean, noise"),
        (plots.surface, ["X1", "X1"], "two different"),
        (plots.qq, ["noise"], "mean, dispersion"),
    ],
)
def test_bad_arguments(model, plot, arguments, words):
    with pytest.raises(pj.DataError, match=words):
        plot(model, *arguments)
