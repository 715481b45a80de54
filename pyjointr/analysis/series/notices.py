"""The key times' notices, each said once."""

import re
from collections.abc import Iterator, Mapping, Sequence

from pyjointr.common.messages import listing
from pyjointr.fitting.notices import IDENTICAL_REPLICATES
from pyjointr.tables.courses.alignment import Clock

_FIGURE = re.compile(r"(?<![\w'])-?\d[\d.,]*(?:e[-+]?\d+)?%?")


def pooled(
    by_time: Mapping[float, Sequence[str]], clock: Clock, inputs: Sequence[str]
) -> Iterator[str]:
    """Notices are of one kind if they open alike, but for their figures and the inputs named.

    The one that is given names the most inputs, and among those its time comes first.
    """
    name = "|".join(map(re.escape, sorted(inputs, key=len, reverse=True)))
    names = re.compile(rf"(?<!\w)(?:{name})(?:(?:, | and )(?:{name}))*(?!\w)")
    kinds: dict[str, dict[float, str]] = {}
    for time, notices in by_time.items():
        for notice in notices:
            opening = _FIGURE.sub("", names.sub("", notice).partition(". ")[0])
            kinds.setdefault(opening, {}).setdefault(time, notice)
    for found in kinds.values():
        first = max(found, key=lambda time: len("".join(names.findall(found[time]))))
        notice, always = found[first], len(found) == len(by_time)
        if notice == IDENTICAL_REPLICATES and not always:
            continue  # Runs that part at another time are no copies.
        if always and (len(set(found.values())) == 1 or not _FIGURE.search(names.sub("", notice))):
            yield notice
            continue
        others = listing(clock.text(time) for time in sorted(found) if time != first)
        again = f", and likewise at {'every time checked' if always else others}" * bool(others)
        yield f"At {clock.name} {clock.text(first)}{again}: {notice}"
