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

import numpy as np

from pyjointr.analysis.choosing import Chosen
from pyjointr.analysis.study import Analysis
from pyjointr.checks.calibration import HeldOutPredictions
from pyjointr.errors import FitError
from pyjointr.quantities.risk import Danger
from pyjointr.report.answers import risk_tables
from pyjointr.report.figures import choice, style
from pyjointr.report.figures.chance import chance
from pyjointr.report.figures.distribution import distribution
from pyjointr.report.figures.effects import surface
from pyjointr.report.figures.held_out import calibration, observed_predicted
from pyjointr.report.figures.residuals import qq, residuals
from pyjointr.report.main_effects import laws_of
from pyjointr.report.variance_budget import Rows, is_zero_one, ranked

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PAGE, _PHONE, _TILE, _SINGLE = 7.2, 3.7, (3.7, 3.0), (4.2, 3.2)
# Text stays text, which the browser can set in any script. The salt makes the file reproducible.
_SETTINGS = {"svg.fonttype": "none", "svg.hashsalt": "pyjointr"}
_MOST_POINTS = 150
"""More take less room as pixels."""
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
    effects: list[Group]
    checks: list[Group]


def gallery(study: Analysis, rows: Rows, held_out: HeldOutPredictions | None) -> Gallery:
    with own_style():
        effects = [*_distribution(study), *_interaction(study, rows)]
        return Gallery(effects, list(_checks(study, held_out)))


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
        figure = distribution(study, style.new_figure(*_SINGLE).add_subplot())
        title = "The output's distribution"
        yield Group(title, caption, [Image(source(figure), title)])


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
    for ax in figure.axes:
        sizes: dict[Artist, int] = {x: np.size(x.get_xydata()) // 2 for x in ax.lines} | {
            x: np.size(x.get_offsets()) // 2 + sum(map(len, x.get_paths())) for x in ax.collections
        }
        for artist, count in sizes.items():
            artist.set_rasterized(artist.get_rasterized() or count > _MOST_POINTS)
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", dpi=110, metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()


def _interaction(study: Analysis, rows: Rows) -> Iterator[Group]:
    model = study.model
    names = model.mean.layout.variables
    pairs = {f"{a}:{b}": (a, b) for a in names for b in names if a != b}
    strong = [x.term for x in ranked(rows, "second") if x.estimate >= 0.02 and x.term in pairs]
    for term in strong[:1]:
        figure = surface(model, *pairs[term], inputs=laws_of(study))
        caption = "The two inputs that act together most, while the others vary."
        yield Group(
            "An interaction", caption, [Image(source(figure, _SINGLE), f"Surface of {term}")]
        )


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
    caption = (
        "A residual is a run less the model's prediction. The red line is their trend, and "
        "under a right model its band holds the dashed line, however it bends. "
        "Points that leave the grey envelope show noise of another shape than the family's: "
        "the shares allow for that, but prediction intervals do not."
    )
    images = [Image(source(figure, _TILE), alt) for alt, figure in figures.items()]
    yield Group("Residuals", caption, images)
