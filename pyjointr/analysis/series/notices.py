"""Merge the notices of a course's key times, so that each is said once."""

from collections.abc import Iterator, Mapping, Sequence

from pyjointr.notices import Notice, as_notice, notice
from pyjointr.tables.courses.alignment import Clock


def pooled(by_time: Mapping[float, Sequence[str]], clock: Clock) -> Iterator[Notice]:
    """One notice of each kind, with the times at which it applies unless it is the same at all.

    The wording is that of the time whose notice lists the most items, or else of the first time.
    """
    kinds: dict[tuple[str, ...], dict[float, Notice]] = {}
    for time, notices in by_time.items():
        for each in map(as_notice, notices):
            kinds.setdefault(_kind(each), {}).setdefault(time, each)
    for found in kinds.values():
        first = max(found, key=lambda time: _listed(found[time]))
        shown, always = found[first], len(found) == len(by_time)
        # Limits can agree at one level and not at another, so they always get their time.
        same = "most" not in shown.values and all(x.values == shown.values for x in found.values())
        if always and same:
            yield shown
        elif shown.code != "identical_replicates":  # Runs that part at another time are no copies.
            others = [clock.text(time) for time in sorted(found) if time != first]
            yield shown.within(
                notice(
                    "at_times",
                    clock=clock.name,
                    time=clock.text(first),
                    others=others,
                    always=always,
                )
            )


def _kind(found: Notice) -> tuple[str, ...]:
    """A key that is equal for notices which differ only in their numbers and their lists."""
    names = (x for x in found.values.values() if isinstance(x, str))
    return found.code, found.severity, *(x.code if isinstance(x, Notice) else x for x in names)


def _listed(found: Notice) -> int:
    return sum(len(x) for x in found.values.values() if isinstance(x, tuple))
