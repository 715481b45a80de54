"""The `inputs` argument: which inputs there are, their laws and their groups."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

from pyjointr.common.columns import Table
from pyjointr.common.spelling import is_word
from pyjointr.errors import DataError
from pyjointr.laws.files import InputLaws, read_inputs
from pyjointr.laws.groups import Groups, partition
from pyjointr.laws.joint import Joint, stated_joint
from pyjointr.laws.marginals import Discrete, Law, as_law
from pyjointr.laws.salib import is_problem

InputsLike: TypeAlias = Mapping[str, Any] | Sequence[str] | str | os.PathLike[str]


@dataclass(frozen=True, eq=False)
class Inputs:
    laws: Mapping[str, Law | None]
    """None where the observed values serve as the law."""
    groups: Groups = field(default_factory=dict)
    dependence: Joint | None = None
    """None if the inputs are independent."""
    shapley: bool = False
    """Whether Shapley effects are wanted, as they always are under dependence."""
    notices: tuple[str, ...] = ()
    """On how the joint law was found."""
    units: Mapping[str, str] = field(default_factory=dict)

    @property
    def terms(self) -> dict[str, frozenset[str]]:
        """The rows of the index table, each with its inputs."""
        return partition(list(self.laws), self.groups)

    def marginals(self, observed: Table | None) -> dict[str, Law]:
        """Each input's stated law, or else its observed values, with a factor's levels by name."""
        laws = {}
        for name, law in self.laws.items():
            if law is None:
                if observed is None or name not in observed.columns:
                    raise DataError(f"No runs hold '{name}'. Give it a law, or drop it.")
                law = Discrete.observed(observed.columns[name])
                law = replace(law, values=observed.labels(name, law.values))
            laws[name] = law
        return laws

    def grouped(self, groups: Groups | None) -> Inputs:
        """With these groups, once checked, in place of any that came with the laws."""
        partition(list(self.laws), groups)
        return self if groups is None else replace(self, groups=groups)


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
    groups = {group: names for group, names in groups.items() if names}
    found = Inputs(laws, groups, units=inputs.units if isinstance(inputs, InputLaws) else {})
    if not isinstance(inputs, InputLaws) or inputs.dependence is None:
        return found
    ranked = {x: law for x, law in laws.items() if x in inputs.dependence.columns and law}
    if lawless := [x for x in laws if x in inputs.dependence.columns and x not in ranked]:
        raise DataError(f"'{lawless[0]}' has stated rank correlations, so it needs a law too.")
    joint = stated_joint(inputs.dependence.loc[list(ranked), list(ranked)], ranked)
    return replace(found, dependence=joint, shapley=True) if joint.tied else found


def text_levels(inputs: Inputs) -> dict[str, set[str]]:
    """The levels of each law that has a word which a table would read as a number or a gap."""
    found = {}
    for name, law in inputs.laws.items():
        levels = law.values.tolist() if isinstance(law, Discrete) else []
        words = [level for level in levels if isinstance(level, str)]
        if words and (len(words) < len(levels) or not all(map(is_word, words))):
            found[name] = set(words)
    return found
