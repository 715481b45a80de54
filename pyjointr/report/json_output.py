"""Studies as JSON."""

import json
import math
from collections.abc import Iterable

from pyjointr.analysis.study import Analysis


def to_json(studies: Iterable[Analysis]) -> str:
    results = [
        {
            "response": study.model.response,
            "n": study.model.n,
            "inputs": study.inputs,
            "q2": _cell(study.q2),
            "indices": [
                {column: _cell(value) for column, value in row.items()}
                for row in study.indices.to_frame().to_dict("records")
            ],
            "notices": study.notices,
        }
        for study in studies
    ]
    return json.dumps({"results": results}, indent=2, allow_nan=False)


def _cell(value: object) -> object:
    return None if isinstance(value, float) and not math.isfinite(value) else value
