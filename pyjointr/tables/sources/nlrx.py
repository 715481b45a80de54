"""The results of the R package nlrx, which runs each row of a design as a NetLogo experiment."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from pyjointr.tables.sources import netlogo
from pyjointr.tables.sources.source import Source

NO_RESULTS = 'an nlrx object without results; attach them with setsim(nl, "simoutput") <- results'
_ROW = "siminputrow"


def is_nl(slots: Mapping[str, Any]) -> bool:
    return {"experiment", "simdesign"} <= slots.keys() and isinstance(slots["simdesign"], Mapping)


def results(slots: Mapping[str, Any]) -> pd.DataFrame | None:
    """The runs that are attached to an `nl` object."""
    found = slots["simdesign"].get("simoutput")
    return found if isinstance(found, pd.DataFrame) and not found.empty else None


def recognise(frame: pd.DataFrame) -> Source | None:
    """NetLogo's table with `siminputrow`. Run numbers restart for each design row and seed."""
    source = netlogo.recognise(frame) if _ROW in frame.columns else None
    if source is None or source.steps is None:
        return None
    steps = replace(source.steps, run=[_ROW, *source.steps.run])
    return replace(source, labels=[*source.labels, _ROW], steps=steps)
