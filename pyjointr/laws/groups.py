"""Groups of inputs, which take their members' place in the table of indices."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

from pyjointr.common.messages import suggestion
from pyjointr.errors import DataError

Groups: TypeAlias = Mapping[str, Sequence[str]]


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
