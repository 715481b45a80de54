"""Put values into the catalogue's words, which are format strings with four more forms.

| Form | Gives |
| --- | --- |
| `{x:percent}` | A share |
| `{x:list}`, `{x:list20 WORDS}` | A list, cut short after 12 or 20 items. WORDS has each as `{_}` |
| `{x:shell}` | A list of names as it is typed after an option |
| `{x:if WORDS}`, `{x:if WORDS||OTHERS}` | The words if x is true, and else the others |

A tuple with no form holds sentences, which are given one after another.
"""

import csv
import io
import shlex
from collections.abc import Mapping
from string import Formatter
from typing import Any

from pyjointr.common.messages import listing, percent


def worded(words: str, values: Mapping[str, Any]) -> str:
    parts, formatter = [], Formatter()
    for literal, name, spec, _ in formatter.parse(words):
        parts.append(literal)
        if name:
            parts.append(_field(formatter.get_field(name, (), values)[0], spec or "", values))
    return "".join(parts)


def _field(value: Any, spec: str, values: Mapping[str, Any]) -> str:
    form, _, words = spec.partition(" ")
    if form == "percent":
        return percent(value)
    if form.startswith("list"):
        items = (worded(words or "{_}", {**values, "_": item}) for item in value)
        return listing(items, int(form.removeprefix("list") or 12))
    if form == "shell":
        csv.writer(line := io.StringIO(), lineterminator="").writerow(value)
        return shlex.quote(line.getvalue())
    if form == "if":
        return worded(_branches(words)[0 if value else 1], values)
    return " ".join(value) if isinstance(value, tuple) else format(value, spec)


def _branches(words: str) -> tuple[str, str]:
    """The words before and after the first || that is not inside a field of its own."""
    for i in range(len(words)):
        if words.startswith("||", i) and words.count("{", 0, i) == words.count("}", 0, i):
            return words[:i], words[i + 2 :]
    return words, ""
