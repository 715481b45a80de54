"""Studies as JSON."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from pyjointr.analysis.choosing import Chosen
from pyjointr.analysis.series.answer import Series
from pyjointr.analysis.study import Analysis
from pyjointr.notices import as_notice
from pyjointr.quantities.estimates import COLUMNS
from pyjointr.quantities.risk import Danger
from pyjointr.report.advice import advice


def to_json(
    studies: Sequence[Analysis], answers: Mapping[str, object] | None = None, **more: object
) -> str:
    """`answers` go beside the results, and `more` into each of them."""
    changes = {"changes": _changes(studies[0])} if studies[0].changed else {}
    results = (
        {
            "response": study.model.response,
            "n": study.model.n,
            "inputs": study.inputs,
            "read": _reading(study.read),
            "q2": _cell(study.q2),
            "indices": _records(study.indices.to_frame()),
            **with_codes(study.notices),
            "advice": advice(study),
            **more,
            **({"dependent": study.indices.dependent} if study.indices.dependent else {}),
        }
        for study in studies
    )
    return _document(results, **changes, **(answers or {}))


def _changes(study: Analysis) -> dict[str, object]:
    laws = study.model.findings.laws if study.model.findings else ()
    return {
        x.name: {"value": _cell(x.values[0]) if len(x.values) == 1 else None, "law": x.text}
        for x in laws
        if x.name in study.changed
    }


def estimates_as_data(frame: pd.DataFrame, notices: Iterable[str]) -> list[dict[str, object]]:
    said = with_codes(list(dict.fromkeys(notices)))
    # What is left of a row after its estimate is the point that it was asked at.
    return [{**{x: row.pop(x) for x in COLUMNS}, "at": row, **said} for row in _records(frame)]


def risk_as_data(risk: Danger) -> dict[str, object]:
    figures = "chance", "ci_low", "ci_high", "coverage", "density"
    return {
        "event": risk.text,
        **{name: _cell(getattr(risk, name)) for name in figures},
        "is_bound": bool(risk.is_beyond),
        "region": {name: list(map(_cell, limits)) for name, limits in risk.region.items()},
        "where": risk.where,
        "indices": _records(risk.indices.to_frame()),
        **with_codes(risk.notices),
    }


def choice_as_data(chosen: Chosen, worth: bool) -> dict[str, object]:
    decision, aim = chosen.decision, chosen.decision.problem.aim
    fresh = decision.confirmation
    return {
        "maximize" if aim.maximize else "minimize": aim.goal,
        "settings": {name: _cell(value) for name, value in chosen.settings.items()},
        **dict(zip(("value", "ci_low", "ci_high"), map(_cell, decision.value), strict=True)),
        "feasible": bool(decision.feasible),
        "confidence": aim.confidence,
        "constraints": _records(chosen.constraints),
        "alternatives": _records(chosen.alternatives),
        "minor_levers": list(decision.minor),
        **({"confirmation": fresh._asdict()} if fresh else {}),
        **({"worth": _records(chosen.worth)} if worth else {}),
        **with_codes(decision.notices),
    }


def series_to_json(several: Iterable[Series]) -> str:
    return _document(
        {
            "response": series.response,
            "n": series.model.keys[0].n,
            "inputs": series.inputs,
            "read": _reading(series.read),
            "q2": _cell(series.q2),
            "indices": _records(series.to_frame()),
            "overall": _records(series.overall.to_frame()),
            "variance": _records(
                pd.DataFrame({"time": series.clock.labels, "variance": series.variance})
            ),
            **with_codes(series.notices),
            **({"dependent": series.overall.dependent} if series.overall.dependent else {}),
        }
        for series in several
    )


def with_codes(notices: Sequence[str]) -> dict[str, list[str]]:
    return {"notices": [*notices], "codes": [as_notice(x).code for x in notices]}


def _document(results: Iterable[object], **more: object) -> str:
    document = {"results": list(results), **more}
    return json.dumps(document, indent=2, allow_nan=False, default=str)


def _records(frame: pd.DataFrame) -> list[dict[object, object]]:
    rows = frame.to_dict("records")
    return [{column: _cell(value) for column, value in row.items()} for row in rows]


def _cell(value: object) -> object:
    if isinstance(value, np.number | np.bool_):
        value = value.item()
    if value is pd.NA or value is pd.NaT:
        return None
    if isinstance(value, pd.Timestamp):
        return value.isoformat()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _reading(read: str) -> dict[str, object] | None:
    """What was read from the table. A result that an earlier release saved does not say."""
    if not read:
        return None
    values = as_notice(read).values
    unused = {reason: count for count, reason in values["unused"]}
    return {"text": read, "columns_left_out": values["left_out"], "rows_not_used": unused}
