"""A series as plain mappings of arrays beside its key times' models, and back.

The keys of these mappings are part of the format.
"""

import math
import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pyjointr.analysis.series.answer import QUANTILES, Series
from pyjointr.analysis.series.course_model import CourseModel
from pyjointr.analysis.series.index_table import FIGURES, HIGHER, MISFIT, NOISE, IndexTable
from pyjointr.analysis.series.refitting import Means
from pyjointr.analysis.series.tabulation import WEIGHTED
from pyjointr.notices import as_notice, cautions
from pyjointr.sensitivity.indices import Indices, Row
from pyjointr.sensitivity.intervals import USUAL_LEVEL
from pyjointr.sensitivity.support import UNIDENTIFIED
from pyjointr.storage.archive import Damaged
from pyjointr.storage.saving import checked_model, data_hash, without_r_objects, write
from pyjointr.tables.courses.alignment import Clock

SERIES = "series"


def save_series(series: Series, path: str | os.PathLike[str]) -> None:
    model, table, overall = series.model, series.table, series.overall
    methods, codes = np.unique(table.methods.astype(str), return_inverse=True)
    stored = {
        "response": series.response,
        "inputs": series.inputs,
        "clock": [series.clock.name, series.clock.times, series.clock.origin],
        "varies": series.varies,
        "key_times": series.key_times,
        "labels": list(table.labels),
        "figures": dict(zip(FIGURES, table.figures, strict=True)),
        "methods": [methods.tolist(), codes.reshape(table.methods.shape)],
        "overall": [row._asdict() for row in overall.rows],
        "overall_variance": overall.variance,
        "level": overall.level,
        "dependent": overall.dependent,
        "models": [without_r_objects(key) for key in model.keys],
        "means": [
            [model.key_of(x), x.family, x.times, x.coefficients, x.shift, x.scale]
            for x in model.means
        ],
        "noise": [model.pattern, model.level],
        "limits": model.limits,
        "variance": series.variance,
        "quantiles": series.quantiles,
        "q2": series.q2,
        "notices": series.notices,
        "read": series.read,
    }
    if usual := overall.at_usual_level:
        stored["usual"] = {
            "figures": dict(zip(FIGURES, series.usual_table.figures, strict=True)),
            "overall": [row._asdict() for row in usual.rows],
        }
    hashes = [data_hash(key.runs) for key in model.keys]
    write(stored, model.keys[0], path, {"holds": SERIES, "data_sha256": hashes})


def restored_series(stored: Mapping[str, Any], manifest: Mapping[str, Any]) -> Series:
    pairs = zip(stored["models"], manifest["data_sha256"], strict=True)
    keys = [checked_model(*pair) for pair in pairs]
    means = [Means(keys[key].mean.layout, *rest) for key, *rest in stored["means"]]
    (methods, codes), (pattern, level) = stored["methods"], stored["noise"]
    # Format 2 has bare sentences, and counts the first ones that are cautions.
    notices, count = list(map(as_notice, stored["notices"])), stored.get("doubts", 0)
    notices[:count] = [x.as_caution() for x in notices[:count]]
    methods = np.array(methods, dtype=object)[codes]

    def at_level(part: Mapping[str, Any], level: float) -> tuple[IndexTable, Indices]:
        figures = np.array([part["figures"][name] for name in FIGURES])
        rows = _with_higher([Row(**row) for row in part["overall"]], bool(stored["dependent"]))
        variance, said = stored["overall_variance"], list[str](cautions(notices))
        overall = Indices(rows, variance, level, said, stored["dependent"])
        return IndexTable(stored["labels"], figures, methods), overall

    usual_table, _ = table, overall = at_level(stored, stored["level"])
    if "usual" in stored:
        usual_table, usual = at_level(stored["usual"], USUAL_LEVEL)
        overall = replace(overall, at_usual_level=usual)
    series = Series(
        stored["response"],
        stored["inputs"],
        Clock(*stored["clock"]),
        stored["varies"],
        stored["key_times"],
        table,
        usual_table,
        overall,
        CourseModel(means, keys, pattern, level, stored["limits"]),
        stored["variance"],
        stored["quantiles"],
        stored["q2"],
        [*notices],
        stored.get("read", ""),
    )
    _check_shapes(series)
    return series


def _with_higher(rows: list[Row], dependent: bool) -> tuple[Row, ...]:
    """Format 2 has no `higher` row. It is what the budget leaves, and errs as the rest does."""
    kinds = [row.kind for row in rows]
    if dependent or "higher" in kinds or kinds.count("first") < 3:
        return tuple(rows)
    lines = [row for row in rows if row.kind in ("first", "second", NOISE[0], MISFIT[0])]
    share = max(1 - sum(row.estimate for row in lines), 0)
    low = max(share - math.hypot(*(row.ci_high - row.estimate for row in lines)), 0)
    high = min(share + math.hypot(*(row.estimate - row.ci_low for row in lines)), 1)
    unseen = any(row.method == UNIDENTIFIED for row in lines)
    row = Row(*HIGHER, share, low, high, method=UNIDENTIFIED if unseen else WEIGHTED)
    place = kinds.index("total_mean")
    return (*rows[:place], row, *rows[place:])


def _check_shapes(series: Series) -> None:
    table, model, every = series.table, series.model, series.clock.times.shape
    count = int(series.varies.sum())
    fitting = [
        series.varies.shape == series.variance.shape == every,
        series.quantiles.shape == (len(QUANTILES), *every),
        table.figures.shape[1:] == table.methods.shape == (len(table.labels), count),
        series.usual_table.figures.shape == table.figures.shape,
        model.pattern.shape == model.level.shape == (count,),
        set(model.pattern) <= set(range(len(model.keys))),
        sorted(time for part in model.means for time in part.times) == list(range(count)),
        *(
            x.coefficients.shape == (len(model.keys[model.key_of(x)].mean.names), len(x.times))
            and x.shift.shape == x.scale.shape == x.times.shape
            for x in model.means
        ),
    ]
    if not all(fitting):
        raise Damaged("its times and its figures differ in number")
