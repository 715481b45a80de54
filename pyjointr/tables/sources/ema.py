"""The results of the EMA Workbench: a table of experiments, and an array for each outcome."""

import io
import json
import re
from collections import Counter
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pyjointr.common.columns import Array, free_name
from pyjointr.common.messages import check_distinct
from pyjointr.errors import DataError
from pyjointr.execution.reading import MOST_CELLS, check_shape, too_large
from pyjointr.notices import notice
from pyjointr.tables.options import ReadOptions
from pyjointr.tables.remarks import Remarks
from pyjointr.tables.stacking import REPLICATE, are_exchangeable

_EXPERIMENTS, _METADATA, _OLD_METADATA = "experiments.csv", "metadata.json", "outcomes metadata.csv"
_TIME = "TIME"
"""The outcome in which the workbench's connectors keep the times of a series."""

Member = Callable[[str], bytes]


def is_pair(data: object) -> bool:
    return (
        isinstance(data, tuple | list)
        and len(data) == 2
        and isinstance(data[0], pd.DataFrame | np.ndarray)
        and isinstance(data[1], Mapping | pd.DataFrame)
    )


def is_archive(names: Collection[str]) -> bool:
    return _EXPERIMENTS in names and (_METADATA in names or _OLD_METADATA in names)


def read_archive(names: Collection[str], member: Member, options: ReadOptions) -> pd.DataFrame:
    """What `save_results` wrote, in its present layout or that of releases before 2.1."""
    levels = dict.fromkeys(options.categorical, str)
    experiments = _csv(member(_EXPERIMENTS), dtype=levels, keep_default_na=False, na_values=[""])
    outcomes, series = {}, []
    if _METADATA in names:
        for kind, name, file in json.loads(member(_METADATA))["outcomes"]:
            if file.endswith(".npy"):
                outcomes[name] = np.load(io.BytesIO(member(file)), allow_pickle=False)
            else:
                outcomes[name] = _array(member(file), len(experiments))
            if kind == "TimeSeriesOutcome":
                series.append(name)
    else:
        for line in filter(str.strip, member(_OLD_METADATA).decode().splitlines()):
            name, _, shape = line.rpartition(",(")
            sizes = [int(size) for size in re.findall(r"\d+", shape)]
            files = (f"{name}_{i}" for i in range(sizes[2])) if len(sizes) > 2 else [name]
            layers = [_array(member(f"{file}.csv"), len(experiments)) for file in files]
            outcomes[name] = np.stack(layers, -1) if len(sizes) > 2 else layers[0]
    table = join(experiments, outcomes, options, series)
    for word in options.missing:
        table = table.replace([word, pd.to_numeric(word, errors="coerce")], np.nan)
    return table


def join(
    experiments: Any, outcomes: Any, options: ReadOptions, series: Collection[str] = ()
) -> pd.DataFrame:
    """A row for each replication of each experiment, at its last step or at all of them."""
    frame = pd.DataFrame(experiments).rename(columns=str).reset_index(drop=True)
    arrays = {str(name): _outcome(name, values, len(frame)) for name, values in outcomes.items()}
    check_distinct([*frame.columns, *arrays])
    remarks = Remarks(inputs=list(frame.columns))
    if replications := _replications(arrays, series, frame):
        frame = _repeated(frame, replications)
        frame[free_name(REPLICATE, [*frame, *arrays])] = np.arange(len(frame)) % replications + 1
        arrays = {name: v.reshape(len(frame), *v.shape[2:]) for name, v in arrays.items()}
        remarks = remarks.adding(notice("replications", count=replications))
    scalars = {name: values for name, values in arrays.items() if values.ndim == 1}
    courses = {name: values for name, values in arrays.items() if values.ndim == 2}
    frame = pd.concat([frame, pd.DataFrame(scalars, frame.index)], axis="columns")
    if courses:
        frame, remarks = _with_courses(frame, courses, remarks, options, series)
    if unread := [name for name in arrays if name not in frame.columns]:
        remarks = remarks.adding(notice("outcomes_unread", left_out=unread))
    found = [name for name in arrays if name in frame.columns and name != remarks.clock]
    return replace(remarks, outputs=found).attach(frame)


def _with_courses(
    frame: pd.DataFrame,
    courses: dict[str, Array],
    remarks: Remarks,
    options: ReadOptions,
    series: Collection[str],
) -> tuple[pd.DataFrame, Remarks]:
    timed = _TIME in courses
    clock = _TIME if timed else free_name("time", [*frame, *courses])
    widths = Counter(values.shape[1] for values in courses.values())
    width = courses[_TIME].shape[1] if timed else widths.most_common(1)[0][0]
    if options.keeps_steps(clock):
        check_shape(len(frame) * width, frame.shape[1] + len(courses))
        run = {free_name("run", [*frame, *courses]): np.arange(len(frame)).repeat(width) + 1}
        steps = {clock: np.tile(np.arange(width), len(frame))}
        steps |= {name: v.ravel() for name, v in courses.items() if v.shape[1] == width}
        frame = pd.concat([pd.DataFrame(run), _repeated(frame, width), pd.DataFrame(steps)], axis=1)
        return frame, replace(remarks, clock=clock, every_step=True)
    ends = {clock: width - 1} | {name: values[:, -1] for name, values in courses.items()}
    frame = pd.concat([frame, pd.DataFrame(ends, frame.index)], axis="columns")
    names = [name for name in courses if name != _TIME]
    arrays = [name for name in courses if not timed and name not in series]
    remarks = remarks.adding(notice("last_values", names=names, arrays=arrays))
    return frame, replace(remarks, clock=clock)


def _outcome(name: object, values: Any, rows: int) -> Array:
    try:
        array = np.asarray(values)
    except ValueError:
        raise DataError(f"The outcome '{name}' has rows of different lengths. Pad them.") from None
    if array.shape[:1] != (rows,) or not array.size:
        raise DataError(
            f"There are {rows} experiments, but the outcome '{name}' has the shape {array.shape}. "
            "Give the experiments and the outcomes of the same runs."
        )
    return array.reshape(rows, *(size for size in array.shape[1:] if size > 1))


def _replications(arrays: Mapping[str, Array], series: Collection[str], x: pd.DataFrame) -> int:
    """The number of replications along every outcome's second axis, or 0 if it is another axis."""
    sizes = {values.shape[1] if values.ndim > 1 else 0 for values in arrays.values()}
    if len(sizes) != 1 or 0 in sizes or any(arrays[name].ndim == 2 for name in series):
        return 0
    ends = (v.reshape(*v.shape[:2], -1)[:, :, -1] for v in arrays.values())
    alike = all(v.dtype.kind in "iufb" and are_exchangeable(v.astype(float), x) for v in ends)
    return sizes.pop() if alike else 0


def _repeated(frame: pd.DataFrame, times: int) -> pd.DataFrame:
    return frame.loc[frame.index.repeat(times)].reset_index(drop=True)


def _csv(raw: bytes, **options: Any) -> pd.DataFrame:
    lines, commas = raw.count(b"\n"), raw[: raw.find(b"\n")].count(b",")
    check_shape(lines, 1 if options.get("header", 0) is None else commas + 1)
    if lines * (commas + 1) > MOST_CELLS:
        raise too_large(f"an outcome has more values than the limit of {MOST_CELLS:,}")
    return pd.read_csv(io.BytesIO(raw), index_col=False, float_precision="round_trip", **options)


def _array(raw: bytes, rows: int) -> Array:
    """An outcome's values, without the line of column numbers that heads a time series."""
    values = _csv(raw, header=None, skip_blank_lines=False).to_numpy()
    return values[1:] if len(values) == rows + 1 else values
