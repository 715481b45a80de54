"""The `inputs` argument: which inputs there are, their laws and their groups."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from pyjointr.data.laws import Law, as_law
from pyjointr.data.names import suggestion
from pyjointr.errors import DataError

InputsLike: TypeAlias = Mapping[str, Any] | Sequence[str] | str | os.PathLike[str]
Groups: TypeAlias = Mapping[str, Sequence[str]]


@dataclass(frozen=True, eq=False)
class Inputs:
    laws: Mapping[str, Law | None]
    """None where the observed values serve as the law."""
    groups: Groups = field(default_factory=dict)


def resolve_inputs(inputs: InputsLike | Inputs) -> Inputs:
    if isinstance(inputs, Inputs):
        return inputs
    if isinstance(inputs, Mapping):
        laws = {
            str(name): None if law is None else as_law(str(name), law)
            for name, law in inputs.items()
        }
    elif isinstance(inputs, Iterable) and not isinstance(inputs, str):
        laws = dict.fromkeys(map(str, inputs))
    else:
        raise DataError(
            "`inputs` must be a mapping from names to laws or a list of column names, "
            f"not {inputs!r}."
        )
    if not laws:
        raise DataError("`inputs` is empty. Name at least one input.")
    return Inputs(laws)


def partition(names: Sequence[str], groups: Groups | None) -> dict[str, frozenset[str]]:
    """The terms of the index table, in the inputs' order: the groups, and each input in none."""
    if groups is not None and not isinstance(groups, Mapping):
        raise DataError("`groups` must map each group's name to a list of inputs.")
    owner: dict[str, str] = {}
    for group, members in (groups or {}).items():
        members = [members] if isinstance(members, str) else list(members)
        if not members:
            raise DataError(f"The group '{group}' is empty. Give it an input, or remove it.")
        if group in names and group not in members:
            raise DataError(f"The group '{group}' has the name of another input. Rename it.")
        for name in members:
            if name not in names:
                raise DataError(
                    f"The group '{group}' holds '{name}', which is not an input."
                    f"{suggestion(str(name), names)}"
                )
            if owner.setdefault(name, str(group)) != str(group):
                raise DataError(f"'{name}' is in both '{owner[name]}' and '{group}'. Keep one.")
    terms: dict[str, frozenset[str]] = {}
    for name in names:
        term = owner.get(name, name)
        terms[term] = terms.get(term, frozenset()) | {name}
    return terms
