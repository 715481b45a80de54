"""Dates as people write them: 2024-03-31, 31.03.2024, 3/31/24 or 31 March 2024."""

import re
import warnings

import pandas as pd

_NUMERIC = r"^(\d\d?)[./ -] ?(\d\d?)[./ -] ?(\d{4}|\d\d)\b(.*)"
_WHOLE = re.compile(r"\d{4}|\d\W*[A-Za-z]{3,}\W*\d|[A-Za-z]{3}\W*\d\d?[ ,]+\d\d")
"""Other text must show its year, or a lenient parser would supply today's."""


def readings(text: pd.Series) -> list[pd.Series]:
    """The dates in UTC. There are two readings if the day and the month can be swapped."""
    text = text.str.replace(
        r"(\d)\s*[年년]\s*(\d+)\s*[月월]\s*(\d+)\s*[日일]", r"\1-\2-\3", regex=True
    )
    parts = text.str.extract(_NUMERIC)
    spellings = [text.where(text.map(lambda x: bool(_WHOLE.search(str(x)))))]
    if parts[0].notna().any():
        months = [i for i in (1, 0) if pd.to_numeric(parts[i]).max() <= 12]
        spellings = [parts[i] + "/" + parts[1 - i] + "/" + parts[2] + parts[3] for i in months]
    with warnings.catch_warnings(action="ignore"):
        found = [
            pd.to_datetime(x, format="mixed", errors="coerce", utc=True)
            for x in spellings or [text.where([False] * len(text))]
        ]
    return found[:1] if found[0].equals(found[-1]) else found
