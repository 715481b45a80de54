"""Estimates and risks as sentences and small tables."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from pyjointr.quantities.emulator import Emulator
from pyjointr.quantities.estimates import COLUMNS
from pyjointr.quantities.risk import Danger
from pyjointr.report.index_tables import budget_tables
from pyjointr.report.main_effects import changes_in_words
from pyjointr.report.terminal import TextTable, paragraph, printable, render
from pyjointr.report.text import caution_lines, notice_lines
from pyjointr.report.variance_budget import by_kind
from pyjointr.report.words import amount, chance_text, is_chance, marked, plain
from pyjointr.sensitivity.support import UNIDENTIFIED


def with_interval(text: str, value: float, low: float, high: float) -> tuple[str, str]:
    """A quantity's value and its interval, with the digits that the interval warrants."""
    if math.isnan(value):
        return "-", ""
    if is_chance(text) and 0 <= low <= high <= 1:
        return chance_text(value), f"{chance_text(low)} to {chance_text(high)}"
    reach = [x for x in (value - low, high - value) if 0 < x < math.inf]
    scale = max(reach, default=abs(value) / 100) if math.isfinite(value) else 1
    scale = max(scale, abs(value) / 1e4) if math.isfinite(value) else scale
    if low == high and math.isfinite(value):
        return f"{value + 0.0:,.6g}" if abs(value) < 1e6 else amount(value, scale), ""
    middle, start, end = (amount(x, scale) if math.isfinite(x) else "" for x in (value, low, high))
    if not (start and end):
        return middle, f"at least {start}" if start else f"at most {end}" if end else "unknown"
    return middle, "" if start == end else f"{start} to {end}"


def estimate_table(frame: pd.DataFrame, level: float, title: str = "Estimates") -> TextTable:
    lines = [[row[0], *with_interval(*row)] for row in frame[COLUMNS].itertuples(index=False)]
    return TextTable(title, ["", "estimate", f"{level * 100:g}% interval"], lines)


def on_what_if(emulator: Emulator | None) -> Iterator[str]:
    """The change that an answer is under, if any."""
    if emulator and emulator.changed:
        yield f"What if {changes_in_words(emulator.inputs, emulator.changed)}?"


def on_risk(risk: Danger) -> Iterator[str]:
    """How likely it is, and where it happens."""
    what = "A run fails" if risk.text == "failed" else f"{marked(risk.text)} happens"
    low, high = chance_text(risk.ci_low), chance_text(risk.ci_high)
    level = f"{risk.indices.level * 100:g}%"
    yield from on_what_if(risk.emulator)
    if risk.is_beyond and risk.chance < 0.5:
        yield f"{what} at most {high} of the time, with {level} confidence."
    elif risk.is_beyond:
        yield f"{what} at least {low} of the time, with {level} confidence."
    else:
        yield f"{what} {chance_text(risk.chance)} of the time ({level} interval: {low} to {high})."
    if risk.box:
        units = risk.emulator.inputs.units if risk.emulator else {}
        stated = ", ".join(f"{x} in {units[x]}" for x in risk.box if x in units)
        where = marked(risk.where) + (f" ({printable(stated)})" if stated else "")
        yield (
            f"With {where} it happens {chance_text(risk.density, 0)} of the time, and "
            f"those are {risk.coverage:.0%} of all cases."
        )
    elif risk.emulator and risk.emulator.free and risk_tables(risk):
        yield "No region of the inputs stands out."


def risk_tables(risk: Danger) -> list[TextTable]:
    rows = by_kind(risk.indices)
    if rows["noise_total"]["noise"].method == UNIDENTIFIED:
        return []
    table = budget_tables(rows, risk.indices.level)[0]
    lines = [*table.lines[:-1], ["luck (noise)", *table.lines[-1][1:]]]
    title = table.title.replace("Where the output's variance comes from", "What decides it")
    return [table._replace(title=title, lines=lines, bars=np.nan_to_num(table.bars).tolist())]


def describe_risk(risk: Danger, notices: Sequence[str]) -> str:
    parts = [
        *caution_lines(risk.notices),
        paragraph(printable(plain(on_risk(risk)))),
        *map(render, risk_tables(risk)),
        *notice_lines(notices),
    ]
    return "\n\n".join(parts)
