"""`--set`: values, lists of values and files of laws, as the changes that `what_if` takes."""

import os
import re
from collections.abc import Iterable
from typing import Annotated, Any

from typer import Option

from pyjointr.cli.console import say
from pyjointr.cli.tables import split_names
from pyjointr.common.messages import listing
from pyjointr.common.spelling import composed
from pyjointr.errors import DataError
from pyjointr.laws.files import read_inputs
from pyjointr.laws.inputs import Inputs
from pyjointr.laws.marginals import Discrete
from pyjointr.quantities import scenario
from pyjointr.tables.coding import level_label
from pyjointr.tables.runs import Runs

SetOption = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="NAME=VALUE",
        help="What if an input had this value, or one of a,b,c? Or a file of laws. Repeatable.",
    ),
]
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)


def read_changes(texts: Iterable[str], inputs: Inputs, runs: Runs) -> dict[str, Any]:
    changes: dict[str, Any] = {}
    for text in texts:
        found = _from_file(text) if os.path.exists(text) else _from_words(text, inputs, runs)
        if twice := changes.keys() & found.keys():
            raise DataError(
                f"--set changes {listing(sorted(twice))} twice. Give each input once. For equally "
                "likely values, write name=a,b."
            )
        changes |= found
    return changes


def _from_file(path: str) -> dict[str, Any]:
    laws = read_inputs(path)
    if laws.dependence is not None:
        raise DataError(
            f"--set changes each input's own law, and keeps their dependence. Take [dependence] "
            f"out of {path}, or give that file to --inputs."
        )
    return dict(laws)


def _from_words(text: str, inputs: Inputs, runs: Runs) -> dict[str, Any]:
    # A name may hold an equals sign, and so may a level.
    splits = [(text[:i], text[i + 1 :].strip()) for i, c in enumerate(text) if c == "="]
    splits = [(composed(name).strip().strip("`"), rest) for name, rest in splits]
    if not splits:
        raise DataError(
            f"--set takes name=value, name=a,b,c or a file of laws. There is no file '{text}'."
        )
    name, rest = next((x for x in splits if x[0] in inputs.laws), splits[0])
    scenario.check_inputs([name], inputs.laws)
    factor, law = runs.table.factors.get(name), inputs.laws[name]
    # The law's own levels have the types that the table has.
    stated = law.values.tolist() if isinstance(law, Discrete) else []
    levels = {level_label(x): x for x in (*(factor.levels if factor else ()), *stated)}
    words = [rest] if rest in levels else split_names(composed(rest))
    if not words:
        raise DataError(f"--set {text} gives no value. Write one after the equals sign.")
    values = [levels[x] if x in levels else _value(name, x, bool(factor)) for x in words]
    if len(values) > 1 and not factor:  # The comma may have been meant as part of one number.
        say(f"Taking {name} to be {' or '.join(map(str, values))}, each as likely.")
    return {name: values}


def _value(name: str, word: str, is_level: bool) -> str | float:
    if _NUMBER.fullmatch(word) and not re.match(r"0\d", word):
        return int(word) if re.fullmatch(r"[-+]?\d{1,15}", word) else float(word)
    if is_level:
        return word
    raise DataError(
        f"'{name}' is a number, and --set gives it '{word}'. Write a number such as 1200.5, or "
        "several as 1,2,3. A distribution goes in a file of laws."
    )
