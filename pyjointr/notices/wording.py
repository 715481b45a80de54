"""Put values into the catalogue's words, which are format strings with a few more forms.

| Form | Gives |
| --- | --- |
| `{x:percent}` | A share |
| `{x:list}`, `{x:list20}` | A list, cut short after 12 or 20 items |
| `{x:list WORDS}` | The same, with each item put into WORDS as `{_}` |
| `{x:each WORDS||SEPARATOR}` | All the items, likewise |
| `{x:and}` | "a, b and c" |
| `{x:shell}` | A list as it is typed after an option |
| `{x:if WORDS}`, `{x:if WORDS||OTHERS}` | The words if x is true, and else the others |
"""

import csv
import io
import shlex
from collections.abc import Iterable, Mapping
from string import Formatter
from typing import Any

from pyjointr.common.messages import listing, percent

_FORMATTER = Formatter()


def worded(words: str, values: Mapping[str, Any]) -> str:
    parts = []
    for literal, name, spec, conversion in _FORMATTER.parse(words):
        parts.append(literal)
        if name:
            value = _FORMATTER.convert_field(_FORMATTER.get_field(name, (), values)[0], conversion)
            parts.append(_field(value, spec or "", values))
    return "".join(parts)


def for_shell(names: Iterable[str]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="").writerow(names)
    return shlex.quote(text.getvalue())


def _field(value: Any, spec: str, values: Mapping[str, Any]) -> str:
    form, _, words = spec.partition(" ")
    if form.startswith("list"):
        items = (worded(words or "{_}", {**values, "_": item}) for item in value)
        return listing(items, int(form.removeprefix("list") or 12))
    words, _, other = words.partition("||")
    match form:
        case "percent":
            return percent(value)
        case "each":
            return other.join(worded(words, {**values, "_": item}) for item in value)
        case "and":
            return f"{listing(value[:-1])} and {value[-1]}"
        case "shell":
            return for_shell(value)
        case "if":
            return worded(words if value else other, values)
    return format(value, spec)
