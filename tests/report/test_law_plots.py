"""The distribution, the fan and the chance, read back from their artists."""

import io

import numpy as np
import pandas as pd
import pytest
from helpers import uniform_runs
from matplotlib.patches import Rectangle, StepPatch
from scipy import special, stats

import pyjointr as pj
from pyjointr import plots


def drawn(figure):
    """Its first axes, once all of its text has been set."""
    figure.savefig(io.BytesIO(), format="png")
    return figure.axes[0]


def outline(ax):
    (steps,) = (x for x in ax.patches if isinstance(x, StepPatch))
    return steps.get_data()[:2]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_the_distribution_has_the_changed_law_beside_the_runs(outputs):
    ax = drawn(plots.distribution(outputs["y"].what_if({"a": 0.5, "b": 0.5, "kind": "old"})))
    chances, edges = outline(ax)
    np.testing.assert_allclose(np.cumsum(chances), stats.norm(2, 0.6).cdf(edges[1:]), atol=0.07)
    seen = np.histogram(outputs.runs.y, edges)[0] / len(outputs.runs)
    np.testing.assert_allclose([bar.get_height() for bar in ax.containers[0]], seen)
    assert legend(ax) == ["Runs, before the change", "Model, with the change"]


def test_a_count_has_a_bin_for_each_value(outputs):
    chances, edges = outline(drawn(plots.distribution(outputs["count"])))
    assert edges[:3].tolist() == [-0.5, 0.5, 1.5]
    assert chances[0] == pytest.approx(outputs.estimate("chance(count == 0)").estimate[0], abs=2e-3)


def test_a_yes_no_output_has_two_bars(outputs):
    ax = drawn(plots.distribution(outputs["late"]))
    runs, model = ([bar.get_height() for bar in bars] for bars in ax.containers)
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["no", "yes"]
    assert runs[1] == pytest.approx(outputs.runs.late.mean())
    assert model[1] == pytest.approx(outputs.estimate("chance(late)").estimate[0], abs=2e-3)


def test_a_limit_that_many_runs_reach_has_its_own_bar():
    runs, rng = uniform_runs(300, "a")
    runs["y"] = np.maximum(4 * runs.a - 1 + rng.normal(0, 0.5, 300), 0)
    study = pj.analyze(runs, "y", model="glm", progress=False)
    ax = drawn(plots.distribution(study))
    assert ax.texts[0].get_text().startswith("Exactly 0")
    at_zero = [bars[0].get_height() for bars in ax.containers[1:]]
    expected = np.mean(runs.y == 0), study.estimate("chance(y == 0)").estimate[0]
    np.testing.assert_allclose(at_zero, expected, atol=2e-3)
    assert outline(ax)[0].sum() + at_zero[1] == pytest.approx(1, abs=0.02)


def test_the_fan_follows_the_true_quantiles(outputs):
    ax = drawn(plots.fan(outputs["y"].what_if({"a": 0.5, "kind": "old"}), "b"))
    b, median = ax.lines[0].get_data()
    np.testing.assert_allclose(median, 1.5 + b, atol=0.2)
    for band, level in zip(ax.collections, (0.95, 0.75), strict=False):
        corners = band.get_paths()[0].vertices
        top = pd.Series(corners[:, 1]).groupby(corners[:, 0]).max()
        assert np.abs(top - stats.norm(1.5 + b, 0.1 + b).ppf(level)).mean() < 0.12


def test_the_fan_of_a_factor_has_a_box_for_each_level(outputs):
    ax = drawn(plots.fan(outputs["count"], "kind"))
    levels = [tick.get_text() for tick in ax.get_xticklabels()]
    tops = [bar.get_y() + bar.get_height() for bar in ax.containers[0]]
    assert sorted(levels) == ["<i>$x_{", "new", "old"]
    np.testing.assert_allclose(
        tops, outputs.estimate("q95(count)", at={"kind": levels}).estimate, atol=1
    )


def test_the_fan_of_a_yes_no_output_is_its_chance(outputs):
    ax = drawn(plots.fan(outputs["late"].what_if({"b": 0.5, "kind": "old"}), "a"))
    a, chance = ax.lines[0].get_data()
    np.testing.assert_allclose(chance, special.expit(6 * a - 4), atol=0.1)
    assert ax.get_ylabel() == "Chance of late"


@pytest.mark.parametrize("yes_no", [False, True])
def test_the_fan_of_a_series_runs_over_time(yes_no):
    runs, rng = uniform_runs(200, "ab")
    y = runs.a.to_numpy()[:, None] * np.arange(1, 7) + rng.normal(size=(200, 6))
    y = (y > 1.5).astype(float) if yes_no else y
    runs[[f"y{t}" for t in range(6)]] = y
    series = pj.analyze_series(runs, "y", model="glm", progress=False)
    times, middle = drawn(plots.fan(series)).lines[0].get_data()
    assert list(times) == list(range(6))
    np.testing.assert_allclose(middle, y.mean(0) if yes_no else np.median(y, 0), atol=0.04)
    assert ("chance of a yes" in series.details()) == yes_no
    with pytest.raises(pj.DataError, match="takes no input"):
        plots.fan(series, "a")


def test_the_map_has_the_true_chances_and_the_region(outputs):
    risk = outputs["y"].what_if({"b": 0.5}).risk("y > 3")
    ax = drawn(plots.chance(risk, "a", "kind"))
    is_new = np.array([[tick.get_text() == "new"] for tick in ax.get_yticklabels()])
    chances = ax.collections[0].get_array()
    level = 3 * np.linspace(0, 1, chances.shape[1]) + 0.5 + is_new
    np.testing.assert_allclose(chances, stats.norm(level, 0.6).sf(3), atol=0.1)
    box = next(x for x in ax.patches if isinstance(x, Rectangle))
    np.testing.assert_allclose(box.get_bbox().intervalx, risk.region["a"], atol=0.005)


def test_the_map_marks_the_runs_in_which_it_happened(outputs, risk):
    ax = drawn(plots.chance(risk, "a", "b"))
    runs = outputs.runs
    shown = runs[(runs.y > 3.5) & runs.a.between(*ax.get_xlim()) & runs.b.between(*ax.get_ylim())]
    np.testing.assert_allclose(ax.collections[-1].get_offsets(), shown[["a", "b"]])
    assert drawn(plots.chance(risk)).get_xlabel() in risk.region


def test_one_free_input_gives_a_curve(outputs):
    study = outputs.what_if({"b": 0.5, "kind": "old"})
    a, chance = drawn(plots.chance(study.risk("count >= 4"))).lines[0].get_data()
    np.testing.assert_allclose(chance, study.estimate("chance(count >= 4)", at={"a": a}).estimate)


def test_effects_follow_the_change_and_leave_out_what_it_fixes(changed):
    assert {ax.get_xlabel() for ax in plots.effects(changed["y"]).axes} == {"a", "kind"}
    a, mean = plots.effect(changed["y"], "a").axes[0].lines[-1].get_data()
    assert np.abs(mean - (3 * a + 0.9 + 1 / 3)).mean() < 0.15
    assert [ax.get_ylabel() for ax in plots.effects(changed["late"]).axes] == ["Chance of late", ""]


def test_what_cannot_be_drawn_is_refused_with_its_cause(outputs, changed, risk):
    fixed = outputs.what_if({"a": 0.5, "b": 0.5, "kind": "old"})
    for cause, plot, *arguments in [
        ("Pick one output", plots.distribution, outputs),
        ("needs a Study", plots.fan, outputs["y"].model, "a"),
        ("Name the input", plots.fan, outputs["y"]),
        ("knid", plots.fan, outputs["y"], "knid"),
        ("'b' is fixed", plots.fan, changed["y"], "b"),
        ("'b' is fixed", plots.effect, changed["y"], "b"),
        ("'b' is fixed", plots.effects, changed["y"], ["a", "b"]),
        ("'b' is fixed", plots.surface, changed["y"], "a", "b"),
        ("result of `risk`", plots.chance, outputs["y"]),
        ("two different inputs", plots.chance, risk, "a", "a"),
        ("Every input is fixed", plots.chance, fixed.risk("y > 2")),
        ("Too few runs failed", plots.chance, outputs.risk("failed")),
    ]:
        with pytest.raises(pj.DataError, match=cause):
            plot(*arguments)
