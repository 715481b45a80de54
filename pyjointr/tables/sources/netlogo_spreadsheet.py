"""BehaviorSpace's spreadsheet output, which has a block of columns for each run."""

import itertools
from collections.abc import Iterable, Iterator, Sequence

from pyjointr.errors import DataError
from pyjointr.tables.sources.netlogo import RUN, STEP

Line = tuple[int, list[str]]
"""A line's number and its cells."""

_TOTALS = ("[steps]", "[total steps]")
_SUMMARIES = ("[reporter]", "[final]", "[min]", "[max]", "[mean]")
_COURSES = "[all run data]"
_MEASUREMENTS = (_COURSES, "[initial & final values]", "[final value]")


def starts_spreadsheet(cells: Sequence[str]) -> bool:
    filled = [cell.strip() for cell in cells if cell.strip()]
    return len(filled) > 1 and filled[0] == RUN and all(map(str.isdigit, filled[1:]))


def as_table(lines: Iterable[Line]) -> Iterator[Line]:
    """The lines of the same experiment's table output, from those that follow the title."""
    rest = _from_first_column(lines)
    start, numbers = next(rest)
    runs = list(dict.fromkeys(filter(None, numbers[1:])))
    above: dict[str, Line] = {}
    heading: list[str] = []
    for line, cells in rest:
        if cells[0] in _MEASUREMENTS:
            heading = cells
            break
        above[cells[0]] = line, cells[1:]
    total = next((above.pop(name) for name in _TOTALS if name in above), None)
    summaries = {name: above.pop(name) for name in _SUMMARIES if name in above}
    measured: Iterable[Line] = ((line, cells[1:]) for line, cells in rest if not cells[0])
    if not heading and "[final]" in summaries and "[reporter]" in summaries:
        heading, measured = ["", *summaries["[reporter]"][1]], [summaries["[final]"]]
    if total is None or not (heading or len(set(filter(None, total[1]))) > 1):
        raise DataError(
            "It is BehaviorSpace's spreadsheet output, but it ends before any measurement. Give "
            "the experiment a reporter and run it again, with 'Table output' if it may be aborted."
        )
    names = list(filter(None, heading[1:] or total[1]))
    width = len(names) // len(runs)
    if not width or len(names) % len(runs) or (heading and names != names[:width] * len(runs)):
        raise DataError(
            f"It is BehaviorSpace's spreadsheet output, but its {len(runs)} runs do not all have "
            "the same columns. Give the file as NetLogo wrote it, or use 'Table output'."
        )

    def blocks(cells: list[str]) -> list[list[str]]:
        cells = cells + [""] * (len(names) - len(cells))
        return [cells[i : i + width] for i in range(0, len(names), width)]

    reporters = names[:width] if heading else []
    own = int(reporters[:1] in ([STEP], ["step"]))  # Since NetLogo 6.4 a block starts with it.
    values = ([block[0] for block in blocks(cells)] for _, cells in above.values())
    settings = list(zip(runs, *values, strict=True))
    ends = [block[0] for block in blocks(total[1])]
    yield start, [RUN, *above, STEP, *reporters[own:]]
    if heading[:1] != [_COURSES]:
        measured = list(measured)[-1:]
    unseen = set(range(len(runs)))
    for turn, (line, cells) in enumerate(measured):
        for i, block in enumerate(blocks(cells)):
            if any(block):
                unseen.discard(i)
                step = str(turn) if heading[0] == _COURSES else ends[i]
                yield line, [*settings[i], block[0] if own else step, *block[own:]]
    for i in sorted(unseen):
        yield total[0], [*settings[i], ends[i], *[""] * len(reporters[own:])]


def _from_first_column(lines: Iterable[Line]) -> Iterator[Line]:
    """Without blank lines, or empty columns to the left of the table."""
    rows = ((line, [cell.strip() for cell in cells]) for line, cells in lines)
    first = next(rows)
    margin = first[1].index(RUN)
    for line, cells in itertools.chain([first], rows):
        if any(cells[margin:]):
            yield line, cells[margin:]
