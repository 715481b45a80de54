"""`read_inputs`: input laws from TOML, and from SALib's files and problems."""

from __future__ import annotations

import json
import os
import re
import tomllib
from collections.abc import Mapping
from typing import Any

import pandas as pd

from pyjointr.common.spelling import composed
from pyjointr.errors import DataError
from pyjointr.execution.reading import MOST_COLUMNS, read_text
from pyjointr.laws.catalogue import named_law
from pyjointr.laws.correlations import checked, from_pairs
from pyjointr.laws.groups import partition
from pyjointr.laws.salib import is_problem, parse_parameter_file, problem_laws

_MOST_BYTES = 1_000_000
_REMARKS = ("description", "label", "unit", "units", "nominal", "comment")
_LOOKS_LIKE_TOML = re.compile(r"""^[ \t]*(\[.*\][ \t]*(#.*)?$|[\w"'.-]+[ \t]*=)""", re.MULTILINE)
_EXAMPLE = (
    'a line [porosity], then distribution = "uniform", low = 0.3 and high = 0.37, a line each'
)


class InputLaws(dict[str, Any]):
    """A dict from each input's name to its law, with their `groups`, `dependence` and `units`."""

    def __init__(
        self,
        laws: Any = (),
        groups: Mapping[str, list[str]] | None = None,
        dependence: pd.DataFrame | None = None,
        units: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(laws)
        self.groups = dict(groups or {})
        self.dependence = dependence
        self.units = dict(units or {})

    def copy(self) -> InputLaws:
        return InputLaws(self, self.groups, self.dependence, self.units)

    def __or__(self, other: Any) -> Any:
        ranks, others = self.dependence, getattr(other, "dependence", None)
        if others is not None:
            ranks = others if ranks is None else others.combine_first(ranks).fillna(0)
        groups, units = (getattr(self, x) | getattr(other, x, {}) for x in ("groups", "units"))
        return InputLaws(super().__or__(other), groups, ranks, units)


def read_inputs(
    path: str | os.PathLike[str] | Mapping[str, Any], *, encoding: str | None = None
) -> InputLaws:
    """Read input laws from a TOML file, a SALib parameter file, or a SALib ``problem``.

    Parameters
    ----------
    path
        The file, or the ``problem`` itself.
    encoding
        The file's encoding, if it is not found from the content.

    Returns
    -------
    dict
        From each input's name to a frozen `scipy.stats` law, a list of equally likely levels, or a
        dict from level to probability. Its attribute ``groups`` maps each group's name to its
        inputs, and ``dependence`` is a DataFrame of any stated rank correlations, or None.
        ``units`` maps an input to its unit, for text and axes. All three are used wherever the dict
        is passed as `inputs`.

    Examples
    --------
    >>> import pyjointr as pj
    >>> laws = pj.read_inputs({"names": ["depth"], "bounds": [[2, 4]]})
    >>> float(laws["depth"].mean())
    3.0
    """
    if isinstance(path, Mapping):
        return _laws(path)
    if not isinstance(path, str | os.PathLike):
        raise DataError(f"Give a path or a SALib problem, not {type(path).__name__}.")
    try:
        return _laws(_parse(read_text(path, _MOST_BYTES, encoding), os.fspath(path).lower()))
    except DataError as error:
        raise DataError(f"Cannot read the input laws in {os.fspath(path)}: {error}") from None


def _parse(text: str, name: str) -> Mapping[str, Any]:
    # Blanks and quotation marks as word processors and web pages have them, and a chat's fences.
    text = re.sub(r"(?m)^```\w*$", "", composed(text).replace("\u00a0", " "))
    text = re.sub("(?m)(^[^\"'#\n]*=[^\"'#\n]*)", lambda m: re.sub("[“”]", '"', m[0]), text)
    is_json = text.lstrip().startswith("{")
    if not (is_json or name.endswith(".toml") or _LOOKS_LIKE_TOML.search(text)):
        problem = parse_parameter_file(text)
        return problem if problem["names"] else {}
    if re.search(r"(?m)^[^#\n.]*+(\.[^\n.=,#]*+){50}", text):
        raise DataError("A key is nested too deeply. Write one table for each input.")
    try:
        return json.loads(text) if is_json else tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise DataError(
            f"It is not valid {'JSON' if is_json else 'TOML'}: {error}. Each input comes once, "
            'words and names with spaces go in "quotes", and decimals have a digit and a point.'
        ) from None


def _laws(content: Mapping[str, Any]) -> InputLaws:
    count = len(content)
    if is_problem(content) and isinstance(content["names"], list):
        count = len(content["names"])
    if count > MOST_COLUMNS:
        raise DataError(f"There are {count:,} inputs, more than the limit of {MOST_COLUMNS:,}.")
    ranks = None
    if _states_pairs(content.get("dependence")):
        ranks = from_pairs(content["dependence"])
        content = {name: table for name, table in content.items() if name != "dependence"}
    laws, groups = problem_laws(content) if is_problem(content) else _table_laws(content)
    if not laws:
        raise DataError(f"No input is stated. Write one table for each: {_EXAMPLE}.")
    partition(list(laws), groups)
    if ranks is not None:
        checked(ranks, list(laws))
    return InputLaws(laws, groups, ranks, {} if is_problem(content) else _units(content))


def _units(tables: Mapping[str, Any]) -> dict[str, str]:
    """A dash or a 1 is how a number without a unit is usually marked."""
    given = {str(name): x.get("unit", x.get("units")) for name, x in tables.items()}
    units = {name: " ".join(x.split()) for name, x in given.items() if isinstance(x, str)}
    return {name: x for name, x in units.items() if x not in ("", "-", "1")}


def _states_pairs(table: Any) -> bool:
    """Whether this is a table of rank correlations, and not the law of an input of that name."""
    return isinstance(table, Mapping) and not any(
        str(key).lower() in ("distribution", "dist", "levels") and not isinstance(value, Mapping)
        for key, value in table.items()
    )


def _table_laws(tables: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, list[str]]]:
    laws, groups = {}, dict[str, list[str]]()
    for name, table in tables.items():
        if not isinstance(table, Mapping):
            raise DataError(f"'{name}' is not a table. Write one for each input: {_EXAMPLE}.")
        keys = {str(key): value for key, value in table.items() if key not in _REMARKS}
        distribution = _take(keys, "distribution", "dist")
        if name == "groups" and distribution is None:
            for group, members in table.items():
                if not isinstance(members, list) or not all(isinstance(x, str) for x in members):
                    raise DataError(f'In [groups], write {group} = ["an input", "another"].')
                groups.setdefault(group, []).extend(members)
            continue
        if distribution is None and "levels" in keys:
            distribution = "categorical"
        if not isinstance(distribution, str):
            inner = next((key for key in keys if isinstance(keys[key], Mapping)), None)
            remedy = f'If the input is {name}.{inner}, write ["{name}.{inner}"]. Otherwise add'
            raise DataError(
                f"'{name}' names no distribution. {remedy if inner else 'Add'} a line such as "
                'distribution = "uniform".'
            )
        if (own := _take(keys, "group")) is not None:
            if isinstance(own, bool) or not isinstance(own, str | int) or own == "":
                raise DataError(f"The group of '{name}' must be one name, not {own!r}.")
            groups.setdefault(str(own), []).append(str(name))
        laws[str(name)] = named_law(str(name), distribution, keys)
    return laws, {group: list(dict.fromkeys(members)) for group, members in groups.items()}


def _take(keys: dict[str, Any], *spellings: str) -> Any:
    return next((keys.pop(key) for key in list(keys) if key.lower() in spellings), None)
