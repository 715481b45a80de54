"""Parts of messages: what name was probably meant, short lists, and shares."""

import difflib
from collections import Counter
from collections.abc import Collection, Iterable, Sequence

from pyjointr.errors import DataError


def listing(items: Iterable[object], most: int = 12) -> str:
    """The items separated by commas, cut short after `most`."""
    words = [str(item) for item in items]
    more = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + more


def percent(share: float) -> str:
    """A share as every sentence, table and figure gives it."""
    return f"{round(100 * share, 1) + 0.0:.1f}%"


def counted(count: int, noun: str) -> str:
    """Such as "1 round" or "5 rounds"."""
    return f"1 {noun}" if count == 1 else f"{count} {noun}s"


def suggestion(name: str, known: Sequence[str]) -> str:
    """A question that offers the known name closest to `name`, or nothing."""
    folded = {candidate.casefold().strip(): candidate for candidate in known}
    close = difflib.get_close_matches(name.casefold().strip(), folded, n=1, cutoff=0.7)
    return f" Did you mean '{folded[close[0]]}'?" if close else ""


def missing_column(name: str, columns: Sequence[str]) -> DataError:
    """The error for a column that the table does not have."""
    return DataError(
        f"The table has no column '{name}'.{suggestion(name, columns)} "
        f"Its columns are: {listing(columns, 40)}."
    )


def check_columns(names: Iterable[str], columns: Collection[str]) -> None:
    """Refuse the first of the names that is not among a table's columns."""
    for name in names:
        if name not in columns:
            raise missing_column(name, list(columns))


def check_distinct(columns: Iterable[str]) -> None:
    repeated = [name for name, count in Counter(columns).items() if count > 1]
    if repeated:
        raise DataError(f"Several columns are named {listing(repeated)}. Rename them.")
