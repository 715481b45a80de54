"""The report's figures, as SVG images that go inside the page."""

from __future__ import annotations

import base64
import contextlib
import functools
import io
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

from pyjointr.analysis.choosing import Chosen
from pyjointr.analysis.study import Analysis
from pyjointr.checks.calibration import HeldOutPredictions
from pyjointr.errors import FitError
from pyjointr.quantities.conditional_law import is_yes_no
from pyjointr.quantities.risk import Danger
from pyjointr.report.answers import risk_tables
from pyjointr.report.figures import choice, style
from pyjointr.report.figures.chance import chance
from pyjointr.report.figures.distribution import distribution
from pyjointr.report.figures.effects import effect, surface
from pyjointr.report.figures.held_out import calibration, observed_predicted
from pyjointr.report.figures.residuals import qq, residuals
from pyjointr.report.figures.shares import budget, noise_drivers
from pyjointr.report.main_effects import fixed_inputs, laws_of
from pyjointr.report.variance_budget import Rows, drivers_of, is_dependent, is_zero_one, ranked

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FEWEST_BARS, _MOST_BARS = 6, 15
_MOST_EFFECTS, _MOST_DRIVERS, _MOST_PAIRS = 9, 6, 3
_PAGE, _PHONE, _TILE = 7.2, 3.7, (3.7, 3.0)
# Text stays text, which the browser can set in any script. The salt makes the file reproducible.
_SETTINGS = {"svg.fonttype": "none", "svg.hashsalt": "pyjointr"}
_LOCK = threading.Lock()
_UNBIASED = "standardised_pearson"
"""These residuals average zero under a right model, whatever the shape of the noise."""


class Image(NamedTuple):
    source: str
    alt: str
    narrow: str = ""
    """Another drawing, for a phone."""


class Group(NamedTuple):
    title: str
    caption: str
    images: Sequence[Image]
    wide: bool = False


class Gallery(NamedTuple):
    budget: Group
    effects: list[Group]
    shares: list[Group]
    checks: list[Group]


def gallery(study: Analysis, rows: Rows, held_out: HeldOutPredictions | None) -> Gallery:
    with own_style():
        first, *shares = _shares(study, rows)
        effects = [x for x in (*_distribution(study), *_effects(study, rows)) if x.images]
        return Gallery(first, effects, shares, list(_checks(study, held_out)))


def risk_figures(risk: Danger) -> list[Group]:
    """None where the runs cannot show where it happens, or where no input is free."""
    if not (risk.emulator and risk.emulator.free) or not risk_tables(risk):
        return []
    with own_style():
        image = _drawn(lambda ax: chance(risk, ax=ax), 5.2, "The event's chance over the inputs")
    caption = "The chance with the inputs on the axes fixed, while any others follow their laws."
    return [Group("Where it happens", caption, [image], wide=True)]


def choice_figures(chosen: Chosen) -> list[Group]:
    with own_style():
        wide, narrow = (source(choice.levers(chosen, columns)) for columns in (3, 1))
        caption = "Each panel moves one lever, with the others as they were chosen."
        image = Image(wide, "The goal along each lever", narrow)
        groups = [Group("The goal along each lever", caption, [image], wide=True)]
        if chosen.decision.constraints:
            plot = functools.partial(choice.trade_off, chosen, 0)
            image = _drawn(plot, 3.8, "The goal against the first constraint")
            caption = "Each point is a setting. The choice keeps a margin from the limit."
            groups.append(Group("What the constraint costs", caption, [image], wide=True))
    return groups


def _drawn(plot: Callable[[Axes], Figure], height: float, alt: str) -> Image:
    figure = plot(style.new_figure(_PAGE, height).add_subplot())
    return Image(source(figure), alt, source(figure, (_PHONE + 0.6, 0.7 * height + 0.7)))


def _distribution(study: Analysis) -> Iterator[Group]:
    if not study.output:
        return
    caption = "Grey is the runs, and blue is the model's law when the inputs follow theirs."
    if study.changed:
        caption = "Grey is the runs as they were, and blue is the model's law with the change."
    with contextlib.suppress(FitError):  # where the model is undefined, it has no law
        image = _drawn(lambda ax: distribution(study, ax), 3.4, "The output's distribution")
        yield Group("The output's distribution", caption, [image], wide=True)


@contextlib.contextmanager
def own_style() -> Iterator[None]:
    """The page looks the same whatever the user's matplotlib style, which is then put back."""
    import matplotlib.style

    with _LOCK, matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def source(figure: Figure, size: tuple[float, float] | None = None) -> str:
    if size:
        figure.set_size_inches(size)
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()


def _bars(plot: Callable[..., Figure], study: Analysis, most: int, alt: str) -> Image:
    wide = plot(study.indices, most=most)
    narrow = style.new_figure(_PHONE, wide.get_figheight() + 0.4)
    plot(study.indices, most=most, ax=narrow.add_subplot())
    return Image(source(wide), alt, source(narrow))


def _shares(study: Analysis, rows: Rows) -> Iterator[Group]:
    caption = "Each bar is a share of the output's variance."
    if rows["noise_total"]["noise"].method != "exact":
        caption += (
            " Noise is what changes when a run is repeated with the same inputs. A whisker is an "
            "interval, which more runs would narrow."
        )
    on_marks = " Under each bar are the input's share alone, and what it adds to all the others."
    if is_dependent(rows):
        caption += on_marks
    elif any(row.bound_high > row.bound_low for row in ranked(rows, "total")):
        caption += (
            " A hatched strip bounds an input's total share, with all its interactions and its "
            "part in the noise; more runs would not narrow it."
        )
    visible = sum(row.estimate >= 0.001 for row in rows["first"].values())
    most = min(max(visible, _FEWEST_BARS), _MOST_BARS)
    image = _bars(budget, study, most, "Bar chart of the shares of the output's variance")
    yield Group("The variance budget", caption, [image], wide=True)
    if "shapley" in rows and not is_dependent(rows):
        plot = functools.partial(budget, shapley=True)
        image = _bars(plot, study, most, "Bar chart of the Shapley effects")
        yield Group("Shapley effects", on_marks.strip(), [image], wide=True)
    if sum(row.estimate > 0 for row in drivers_of(rows)) > 1:
        image = _bars(noise_drivers, study, _MOST_BARS, "Bar chart of the noise's drivers")
        caption = "Shares of how much the noise's variance changes with the inputs."
        if not is_dependent(rows):
            caption += " What inputs do together counts for each, so the whole bars overlap."
        yield Group("What drives the noise", caption, [image], wide=True)


def _effects(study: Analysis, rows: Rows) -> Iterator[Group]:
    model, level = study.model, study.indices.level
    laws = laws_of(study)
    in_mean = model.mean.layout.variables
    in_noise = model.dispersion.layout.variables
    if model.mean.family.variance_power != 0:
        in_noise += in_mean
    mean, fixed = "chance" if is_yes_no(model) else "mean", fixed_inputs(study)
    of_mean = "The chance" if is_yes_no(model) else "The mean output"
    for component, title, used, order, most in (
        ("mean", mean, in_mean, ranked(rows, "total_mean"), _MOST_EFFECTS),
        ("noise", "noise", () if is_zero_one(model) else in_noise, drivers_of(rows), _MOST_DRIVERS),
    ):
        # A group's members have no row of their own, so they follow the others.
        names = list(dict.fromkeys([*(row.term for row in order if row.term in used), *used]))
        names = [name for name in names if name not in fixed]
        figures = {x: effect(model, x, component, inputs=laws, level=level) for x in names[:most]}
        limits = [end for figure in figures.values() for end in figure.axes[0].get_ylim()]
        for figure in figures.values():
            figure.axes[0].set_ylim(min(limits), max(limits))
        images = [
            Image(source(figure, _TILE), f"Effect of {name} on the {title}")
            for name, figure in figures.items()
        ]
        what = of_mean if component == "mean" else "The noise's standard deviation"
        band = f"{level * 100:g}% band"
        caption = f"{what} along each input, averaged over the others, with a {band}."
        if component == "mean" and model.mean.link == "identity":
            caption += " Grey points are the runs, less the other inputs' effects."
        if study.changed:
            caption += (
                " The others follow the changed laws, but each axis spans the runs as they were."
            )
        if study.indices.dependent:
            caption += (
                " Dependent inputs do not follow along here, so a curve's ends may rest on "
                "combinations that were not run."
            )
        if len(names) > most:
            caption += f" These are the first {most} of {len(names)} inputs."
        yield Group(f"Effects on the {title}", caption, images)
    pairs = {f"{a}:{b}": (a, b) for a in in_mean for b in in_mean if a != b}
    strong = [r.term for r in ranked(rows, "second") if r.estimate >= 0.01 and r.term in pairs]
    images = [
        Image(source(surface(model, *pairs[term], inputs=laws), (4.0, 3.2)), f"Surface of {term}")
        for term in strong[:_MOST_PAIRS]
    ]
    yield Group("Interactions", f"{of_mean} over the pairs that interact most.", images)


def _checks(study: Analysis, held_out: HeldOutPredictions | None) -> Iterator[Group]:
    if is_zero_one(study.model):
        if held_out:
            figure = observed_predicted([("", held_out)], legend=False)
            caption = (
                "Each run's chance is predicted without it and its repeats, and runs of much the "
                "same chance are put together. Their share of yes, with its 95% interval, should "
                "follow the dashed line."
            )
            image = Image(source(figure, (3.9, 3.6)), "Observed against predicted chances")
            yield Group("Held-out predictions", caption, [image])
        return
    if held_out:
        figures = {
            "Observed against predicted outputs": observed_predicted(
                [("", held_out)], legend=False
            ),
            "Calibration curve": calibration([("Model", held_out)]),
        }
        caption = (
            "Each run is predicted without it and its repeats, keeping the model's terms and "
            "smoothing. Both plots should follow the dashed line. A calibration curve that leaves "
            "the band means that the noise has another size or shape than the model gives it."
        )
        images = [Image(source(figure, (3.9, 3.6)), alt) for alt, figure in figures.items()]
        yield Group("Held-out predictions", caption, images)
    figures = {
        "Residuals of the mean against its fitted values": residuals(study.model, kind=_UNBIASED),
        "Q-Q plot of the mean's residuals": qq(study.model),
    }
    if not study.model.specification.dispersion.is_constant:
        alt = "Residuals of the dispersion against its fitted values"
        figures[alt] = residuals(study.model, "dispersion", kind=_UNBIASED)
    caption = (
        "A residual is a run less the model's prediction. The red line is their trend, and "
        "under a right model its band holds the dashed line, however it bends. "
        "Points that leave the grey envelope show noise of another shape than the family's: "
        "the shares allow for that, but prediction intervals do not."
    )
    images = [Image(source(figure, _TILE), alt) for alt, figure in figures.items()]
    yield Group("Residuals", caption, images)
