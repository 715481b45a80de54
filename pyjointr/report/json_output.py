"""Studies as JSON."""

import json
import math
from collections.abc import Iterable

import pandas as pd

from pyjointr.analysis.series.answer import Series
from pyjointr.analysis.study import Analysis
from pyjointr.notices import as_notice
from pyjointr.report.advice import advice


def to_json(studies: Iterable[Analysis], **more: object) -> str:
    return _document(
        {
            "response": study.model.response,
            "n": study.model.n,
            "inputs": study.inputs,
            "q2": _cell(study.q2),
            "indices": _records(study.indices.to_frame()),
            **with_codes(study.notices),
            "advice": advice(study),
            **more,
            **({"dependent": study.indices.dependent} if study.indices.dependent else {}),
        }
        for study in studies
    )


def series_to_json(several: Iterable[Series]) -> str:
    return _document(
        {
            "response": series.response,
            "n": series.model.keys[0].n,
            "inputs": series.inputs,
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


def with_codes(notices: list[str]) -> dict[str, list[str]]:
    return {"notices": notices, "codes": [as_notice(x).code for x in notices]}


def _document(results: Iterable[object]) -> str:
    return json.dumps({"results": list(results)}, indent=2, allow_nan=False)


def _records(frame: pd.DataFrame) -> list[dict[object, object]]:
    rows = frame.to_dict("records")
    return [{column: _cell(value) for column, value in row.items()} for row in rows]


def _cell(value: object) -> object:
    if isinstance(value, pd.Timestamp):
        return value.isoformat()
    return None if isinstance(value, float) and not math.isfinite(value) else value
