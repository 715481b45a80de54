"""The `inputs` argument: which inputs there are, their laws and their groups."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from pyjointr.common.spelling import is_word
from pyjointr.errors import DataError
from pyjointr.laws.files import InputLaws, read_inputs
from pyjointr.laws.groups import Groups, partition
from pyjointr.laws.marginals import Discrete, Law, as_law
from pyjointr.laws.salib import is_problem

InputsLike: TypeAlias = Mapping[str, Any] | Sequence[str] | str | os.PathLike[str]


@dataclass(frozen=True, eq=False)
class Inputs:
    laws: Mapping[str, Law | None]
    """None where the observed values serve as the law."""
    groups: Groups = field(default_factory=dict)

    @property
    def terms(self) -> dict[str, frozenset[str]]:
        """The rows of the index table, each with its inputs."""
        return partition(list(self.laws), self.groups)

    def grouped(self, groups: Groups | None) -> Inputs:
        """With these groups, once checked, in place of any that came with the laws."""
        partition(list(self.laws), groups)
        return self if groups is None else Inputs(self.laws, groups)


def resolve_inputs(inputs: InputsLike | Inputs) -> Inputs:
    if isinstance(inputs, Inputs):
        return inputs
    if isinstance(inputs, str) and inputs.isidentifier() and not os.path.exists(inputs):
        raise DataError(f"There is no file '{inputs}'. To name columns, give a list: ['{inputs}'].")
    if isinstance(inputs, str | os.PathLike) or is_problem(inputs):
        inputs = read_inputs(inputs)  # type: ignore[arg-type]
    if isinstance(inputs, Mapping):
        laws = {
            str(name): None if law is None else as_law(str(name), law)
            for name, law in inputs.items()
        }
    elif isinstance(inputs, Iterable):
        laws = dict.fromkeys(map(str, inputs))
    else:
        raise DataError(
            "`inputs` must be a mapping from names to laws, a list of column names, a SALib "
            f"problem or a path, not {inputs!r}."
        )
    if not laws:
        raise DataError("`inputs` is empty. Name at least one input.")
    stated = inputs.groups if isinstance(inputs, InputLaws) else {}
    # An input that was deleted from the laws leaves its group too.
    groups = {group: [name for name in names if name in laws] for group, names in stated.items()}
    return Inputs(laws, {group: names for group, names in groups.items() if names})


def text_levels(inputs: Inputs) -> dict[str, set[str]]:
    """The levels of each law that has a word which a table would read as a number or a gap."""
    found = {}
    for name, law in inputs.laws.items():
        levels = law.values.tolist() if isinstance(law, Discrete) else []
        words = [level for level in levels if isinstance(level, str)]
        if words and (len(words) < len(levels) or not all(map(is_word, words))):
            found[name] = set(words)
    return found
