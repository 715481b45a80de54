"""The key times' notices, each said once."""

from collections.abc import Iterator, Mapping, Sequence

from pyjointr.notices import Notice, as_notice, notice
from pyjointr.tables.courses.alignment import Clock


def pooled(by_time: Mapping[float, Sequence[str]], clock: Clock) -> Iterator[Notice]:
    """One notice of each kind, which says at what times it applies unless all have it alike.

    The one that is given has the longest lists, and among those its time comes first.
    """
    kinds: dict[tuple[str, ...], dict[float, Notice]] = {}
    for time, notices in by_time.items():
        for each in map(as_notice, notices):
            kinds.setdefault(_kind(each), {}).setdefault(time, each)
    for found in kinds.values():
        first = max(found, key=lambda time: _listed(found[time]))
        shown, always = found[first], len(found) == len(by_time)
        if always and all(x.values == shown.values for x in found.values()):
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
    """Notices are of one kind if they differ only in their numbers and their lists."""
    names = (x for x in found.values.values() if isinstance(x, str))
    return found.code, found.severity, *(x.code if isinstance(x, Notice) else x for x in names)


def _listed(found: Notice) -> int:
    return sum(len(x) for x in found.values.values() if isinstance(x, tuple))
