"""Shares, names and lists as they stand in a sentence."""

from collections.abc import Iterable, Sequence

from pyjointr.report.terminal import printable

_MOST_NAMES = 5
_MARK = "\0"


def marked(name: str) -> str:
    """A user's name, which `in_pieces` sets apart from the words."""
    return f"{_MARK}{printable(name)}{_MARK}"


def in_pieces(sentences: Iterable[str]) -> list[str]:
    """A paragraph as words, a name, words, and so on."""
    return " ".join(sentences).split(_MARK)


def percent(share: float) -> str:
    if 0 < share < 0.0005:
        return "under 0.1%"
    decimals = 0 if 0.0995 <= abs(share) < 0.99 else 1
    return f"{round(100 * share, decimals) + 0.0:g}%"


def joined(words: Sequence[str]) -> str:
    if len(words) > _MOST_NAMES + 1:
        words = [*words[:_MOST_NAMES], f"{len(words) - _MOST_NAMES} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
