"""A series as an HTML file, and in a notebook."""

import os
from collections.abc import Iterator, Sequence

from pyjointr.analysis.series.answer import Series
from pyjointr.common.messages import listing
from pyjointr.report import markup
from pyjointr.report.gallery import Group, Image, own_style, source
from pyjointr.report.model_tables import formulas, software
from pyjointr.report.overview import overview
from pyjointr.report.page import write_page
from pyjointr.report.series.figures import over_time, share_over_time
from pyjointr.report.series.findings import LEADERS, series_findings
from pyjointr.report.series.stack import is_yes_no, layers
from pyjointr.report.series.text import extent, series_advice, series_tables
from pyjointr.report.verdict import TRUST
from pyjointr.report.words import joined

_MOST_TILES, _TILE, _PHONE = 11, (3.7, 2.6), (3.9, 5.6)


def write_series_report(several: Sequence[Series], path: str | os.PathLike[str]) -> None:
    write_page(
        path,
        "series.html",
        lambda: {
            "title": f"Sensitivity of {joined([x.response for x in several])} over time",
            "sections": list(map(_section, several)),
            "overview": overview({series.response: series.overall for series in several}),
        },
    )


def series_html(series: Series) -> str:
    by_time, budgets, tables, keys = series_tables(series)
    answers = series_findings(series)
    with own_style():
        picture = _picture(series)
    return markup.render(
        "answer.html",
        title=f"{series.response}: {extent(series)}",
        picture=picture,
        notices=series.notices,
        read=series.read,
        lead=answers.pop(LEADERS),
        trust=answers.pop(TRUST),
        budgets=budgets,
        advice=series_advice(series),
        findings=answers,
        tables=[by_time, *tables],
        keys=keys,
        facts={},
    )


def _section(series: Series) -> dict[str, object]:
    by_time, budgets, tables, keys = series_tables(series)
    clock, first, answers = series.clock, series.model.keys[0], series_findings(series)
    with own_style():
        picture, groups = _picture(series), list(_details(series))
    return {
        "response": series.response,
        "extent": extent(series),
        "picture": picture,
        "yes_no": is_yes_no(series),
        "trust": answers.pop(TRUST),
        "advice": series_advice(series),
        "findings": answers,
        "groups": groups,
        "tables": [by_time, *budgets, *tables],
        "keys": keys,
        "notices": series.notices,
        "read": series.read,
        "provenance": {
            "Key times": f"{listing(map(clock.text, series.key_times), 24)}. These had a full "
            "analysis, and their models were fitted again at the other times.",
            **{f"{name}, at one": text for name, text in formulas(first).items()},
            "Versions": software(first),
        },
    }


def _picture(series: Series) -> Image:
    alt = "The shares of the variance stacked over time, above the spread of the runs"
    narrow = over_time(series, size=_PHONE)
    return Image(source(over_time(series)), alt, source(narrow))


def _details(series: Series) -> Iterator[Group]:
    every = layers(series)
    inputs = sorted((x for x in every if x.kind == "input"), key=lambda x: -x.share.max())
    shown = [*(x.name for x in inputs[:_MOST_TILES]), None]
    images = [
        Image(source(share_over_time(series, name), _TILE), f"Share of {name or 'noise'}")
        for name in shown
    ]
    caption = f"The band is a {series.overall.level * 100:g}% interval at each time on its own."
    if len(inputs) > _MOST_TILES:
        caption += f" These are the {_MOST_TILES} of {len(inputs)} inputs that rise highest."
    yield Group("Each share, with its interval", caption, images)
