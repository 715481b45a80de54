"""SALib's `problem` dicts and parameter files, with SALib's meanings."""

import csv
from collections.abc import Iterable, Mapping
from typing import Any

from pyjointr.common.arguments import check_choice
from pyjointr.common.messages import listing
from pyjointr.errors import DataError, warn
from pyjointr.laws.catalogue import named_law
from pyjointr.notices import notice

_FORMS: dict[str, tuple[str, list[tuple[str, ...]]]] = {
    "unif": ("uniform", [("low", "high")]),
    "logunif": ("loguniform", [("low", "high")]),
    "norm": ("normal", [("mean", "sd")]),
    "lognorm": ("lognormal", [("meanlog", "sdlog")]),
    "truncnorm": ("truncnormal", [("low", "high", "mean", "sd")]),
    "triang": ("triangular", [("low", "high", "fraction"), ("high", "fraction")]),
    "weibull": ("weibull", [("shape", "scale"), ("shape", "scale", "location")]),
}
"""Each `dist`: our name for it, and what its `bounds` can be."""


def is_problem(given: Any) -> bool:
    """Whether this is a problem, and not the laws of inputs that have the same names."""
    if not isinstance(given, Mapping) or not {"names", "bounds"} <= given.keys():
        return False
    bounds = given["bounds"]
    return "num_vars" in given or (_is_list(bounds) and any(map(_is_list, bounds)))


def problem_laws(problem: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, list[str]]]:
    """The laws and the groups."""
    if not _is_list(problem["names"]):
        raise DataError("The problem's `names` must be a list.")
    names = [str(name) for name in problem["names"]]
    if len(set(names)) < len(names):
        raise DataError(f"An input is listed twice among {listing(names, 40)}. Keep one.")
    if problem.get("num_vars", len(names)) != len(names):
        raise DataError(f"`num_vars` is {problem['num_vars']}, but there are {len(names)} names.")
    lists: dict[str, list[Any]] = {
        "bounds": [None] * len(names),
        "dists": ["unif"] * len(names),
        "groups": names,
    }
    for key in lists:
        if problem.get(key) is not None:
            if not _is_list(problem[key]) or len(problem[key]) != len(names):
                raise DataError(f"The problem's `{key}` needs one entry for each of its names.")
            lists[key] = list(problem[key])
    laws, groups = {}, dict[str, list[str]]()
    for name, bounds, dist, group in zip(
        names, lists["bounds"], lists["dists"], lists["groups"], strict=True
    ):
        laws[name] = _law(name, dist, bounds)
        groups.setdefault(name if str(group) in ("None", "NA", "") else str(group), []).append(name)
    return laws, {group: members for group, members in groups.items() if members != [group]}


def _law(name: str, dist: Any, bounds: Any) -> Any:
    check_choice(f"SALib distribution for '{name}':", dist, list(_FORMS))
    distribution, forms = _FORMS[dist]
    try:
        numbers = [float(number) for number in bounds] if _is_list(bounds) else []
    except (TypeError, ValueError, OverflowError):
        numbers = []
    form = next((form for form in forms if len(form) == len(numbers)), None)
    if form is None:
        raise DataError(
            f"The bounds of '{name}' are {bounds!r}, but '{dist}' takes the numbers "
            f"{' or '.join('[' + ', '.join(form) + ']' for form in forms)}."
        )
    parameters = dict(zip(form, numbers, strict=True))
    if dist == "triang":
        fraction, low = parameters.pop("fraction"), parameters.setdefault("low", 0.0)
        if not 0 <= fraction <= 1:
            raise DataError(
                f"The peak of '{name}' is {fraction:g}, but SALib's 'triang' takes it as a "
                "fraction of the range, from 0 to 1."
            )
        parameters["mode"] = min(low + fraction * (parameters["high"] - low), parameters["high"])
    return named_law(name, distribution, parameters)


def parse_parameter_file(text: str) -> dict[str, Any]:
    """The problem that lines of `name a b [group] [dist]` state."""
    rows: list[tuple[str, list[float], str, str]] = []
    headed = False
    for number, line in enumerate(text.splitlines(), 1):
        fields = _fields(line)
        if not fields:
            continue
        if not rows and not headed and _is_header(fields):
            headed = True
            continue
        try:
            name, a, b, group, dist = fields + [""] * (5 - len(fields))
            bounds = [float(x.replace("−", "-").lower().replace("d", "e")) for x in (a, b)]  # noqa: RUF001
        except ValueError:
            name = ""
        if not name:
            raise DataError(
                f"Line {number} ('{line.strip()[:60]}') is not `name a b [group] [dist]` with two "
                "numbers, as in SALib's parameter files. Correct it, or write the laws as TOML."
            )
        if group in _FORMS and not dist:
            warn(notice("group_named_like_law", line=number, group=group, name=name, a=a, b=b))
        rows.append((name, bounds, group, dist or "unif"))
    keys = ("names", "bounds", "groups", "dists")
    return {key: [row[i] for row in rows] for i, key in enumerate(keys)}


def _fields(line: str) -> list[str]:
    line = line.partition("#")[0].strip()
    separator = next((mark for mark in ";," if mark in line), "\t")
    if separator == "\t" and len([field for field in line.split("\t") if field]) < 3:
        separator, line = " ", line.replace("\t", " ")
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]
    fields = [cell.strip() for cell in cells if cell.strip() or separator in ";,"]
    while fields and not fields[-1]:
        fields.pop()
    fields[1:3] = [field.replace(",", ".") for field in fields[1:3]]
    return fields


def _is_header(fields: list[str]) -> bool:
    lower = len(fields) > 2 and fields[1].lower().startswith(("low", "min"))
    return lower and fields[2].lower().startswith(("up", "high", "max"))


def _is_list(value: Any) -> bool:
    sized = isinstance(value, Iterable) and hasattr(value, "__len__")
    return sized and not isinstance(value, str | Mapping) and getattr(value, "ndim", 1) > 0
