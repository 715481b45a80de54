"""Input or output? The rules that go by a column's values and its place.

The columns that look most planned are judged first, and each is set beside the inputs so far.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pyjointr.common.columns import Array
from pyjointr.notices import Notice, notice
from pyjointr.tables.evidence.design import Design
from pyjointr.tables.evidence.links import Links
from pyjointr.tables.evidence.marks import Column
from pyjointr.tables.groups import count, joint_codes
from pyjointr.tables.stacking import stem

INPUT, OUTPUT, DERIVED, LABEL = "input", "other output", "derived column", "label"
_NEARLY_ALL = 0.9
"""A column that shares this much of its variance with the response is nearly a copy of it."""
_FAINT = 0.1
"""The level of a test that need only raise a doubt."""
_FEW_SITES = 4
"""So few are variants of a model, rather than a whole design."""


@dataclass(frozen=True)
class Verdict:
    role: str
    doubt: Notice | None = None
    """Why the role is unclear."""
    by_place: bool = False
    """Whether it holds only if the table has its inputs first and its outputs last."""


def judge(
    columns: Sequence[Column], known: Sequence[Column], y: Column, number: Array | None, tool: bool
) -> dict[str, Verdict]:
    """The verdict on each column, beside the `known` inputs.

    `number` counts the replicates, if a column does. A `tool` wrote every input before any output.
    """
    if len(columns) == 1 and not known:
        return {columns[0].name: Verdict(INPUT)}
    links, design = Links([*known, *columns, y]), Design.of(known, len(y.values))
    # A response that comes before every other column marks no end of the inputs.
    leads = all(z.position > y.position for z in [*known, *columns])
    end = np.inf if leads else y.position

    def turn(z: Column) -> tuple[bool, bool, bool, bool, int]:
        before = [x for x in columns if x.position < z.position]
        plan = [x for x in before if x.planned]
        planned = z.planned and not links.find(z.ranks, plan, len(z.rows))
        # An output may have been put before the inputs. After two of them, its place is trusted.
        effect = len(before) < 2 and not z.regular and links.is_common_effect(z, columns)
        return not z.recurs, not planned, z.position > end, effect, z.position

    found: dict[Column, Verdict] = {}
    for z in columns if tool else sorted(columns, key=turn):
        # The outputs come first in a table that has its design after the response.
        across = design.inputs and z.position < y.position < min(x.position for x in design.inputs)
        late, parents = z.position > end or bool(across), links.parents(z, design)
        verdict = Verdict(OUTPUT) if tool and late else None
        verdict = verdict or _by_replicates(z, design, number, parents, late, tool)
        verdict = verdict or _by_plan(z, design, parents, links, y, late)
        found[z] = verdict = verdict or _by_place(z, design, parents, links, y, late)
        if verdict.role == INPUT:
            design = design.adding(z)
        elif verdict.role == OUTPUT:
            end = min(end, z.position)
    if any(z.position > end for z in design.inputs) and not any(x.doubt for x in found.values()):
        for z, verdict in found.items():
            if verdict.by_place:
                found[z] = Verdict(verdict.role, notice("out_of_order", name=z.name))
    return {z.name: verdict for z, verdict in found.items()}


def _by_replicates(
    z: Column, design: Design, number: Array | None, parents: list[Column], late: bool, tool: bool
) -> Verdict | None:
    """What varies within replicates is an output, unless it is one more factor of the design."""
    if not design.inputs or design.fixes(z):
        return None
    suspect = late or bool(parents)
    numbered = number is not None and design.is_numbered_by(number)
    if number is not None and tool:  # A batch runs each of its sites under several numbers.
        numbered = numbered or count(joint_codes(z.codes, number)) < 1.5 * len(z.levels)
    factor = z.regular or design.is_laid_out_with(z) or (z.even and not (numbered or suspect))
    if not (numbered or design.is_replicated_sample) or (factor and not (numbered and tool)):
        return None
    # A value that the simulator draws at set-up looks like an input sampled for each run.
    sampled = z.flat and not tool
    sure = suspect or (not (sampled or factor) and (tool or design.is_replicated_sample))
    # Even levels that follow no input may be a switch, in a design that lost some runs.
    sure = sure and not (z.even and not (parents or numbered or tool))
    doubt = None if sure else notice("differs_among_replicates", name=z.name)
    return Verdict(INPUT if sampled and not sure else OUTPUT, doubt)


def _by_plan(
    z: Column, design: Design, parents: list[Column], links: Links, y: Column, late: bool
) -> Verdict | None:
    """What follows a grid or a sample is an input, unless the other inputs determine it."""
    fixed = bool(design.inputs) and design.fixes(z)
    # A few levels can be in the same order by chance, unless they are evenly spaced.
    ordered = (x for x in design.inputs if not x.factor and (x.stepped or len(x.levels) > 7))
    in_step = any(abs(links.correlation(x, z)) > 1 - 1e-9 for x in ordered)
    if fixed and (in_step or design.is_whole_without(z)):
        sure = late or (bool(parents) and not in_step)
        return Verdict(DERIVED, None if sure else notice("fixed_by_inputs", name=z.name))
    noiseless = fixed and design.has_repeats and not design.fixes(y)
    if (z.regular or design.is_laid_out_with(z)) and not (parents and late):
        return Verdict(INPUT)
    if not parents and (z.flat or noiseless or (z.even and not late)):
        return Verdict(INPUT)
    if noiseless and not links.is_common_effect(z, parents):
        return Verdict(INPUT, by_place=True)
    return None


def _by_place(
    z: Column, design: Design, parents: list[Column], links: Links, y: Column, late: bool
) -> Verdict:
    """Inputs come first and outputs last. Values that say otherwise raise a doubt.

    A correlated input has the law or the name of the input that it depends on. An output nearly
    copies the response, or is the common effect of inputs that are independent of each other.
    """
    copy = links.correlation(z, y) ** 2 > _NEARLY_ALL
    # Rows that agree in the factors of a grid may be replicates, or a sample under each setting.
    repeats = design.regular and design.size > _FEW_SITES and not design.fixes(z)
    if not parents and late:
        acts = links.find(y.ranks, [z], len(y.rows), design.inputs)
        role = INPUT if (acts or z.even) and z.position > y.position and not repeats else OUTPUT
        return Verdict(OUTPUT) if copy else Verdict(role, notice("among_outputs", name=z.name))
    if not parents:
        if copy and not links.is_followed(z, y):
            return Verdict(OUTPUT if repeats else INPUT, notice("follows_response", name=z.name))
        if repeats:
            return Verdict(INPUT, notice("differs_among_replicates", name=z.name))
        if copy and not any(z.is_kin(x) for x in links.columns if x not in (z, y)):
            return Verdict(INPUT, notice("follows_response", name=z.name))
        # After a response that leads the table its place says nothing, so a faint link counts.
        if z.position > y.position:
            parents = links.find(z.ranks, design.inputs, len(z.rows), level=_FAINT)
        if not parents:
            return Verdict(INPUT, by_place=True)
    doubt = notice("depends_on_inputs", name=z.name, inputs=[x.name for x in parents])
    effect = links.is_common_effect(z, parents)
    kin = any(z.is_kin(x) and stem(z.name) != (stem(y.name) or "") for x in parents)
    like = not effect and any(z.is_like(x) for x in parents)
    uniform = z.flat and not late and all(x.flat for x in parents)
    alike = kin or ((like or uniform) and not copy)
    if late:
        role = INPUT if (z.regular or (kin and z.recurs)) and not copy else OUTPUT
        sure = role == OUTPUT and not alike and (copy or effect or not z.flat)
        return Verdict(role, None if sure else doubt, by_place=not (copy or repeats))
    between = all(x.position < z.position for x in parents) and links.is_followed(z, y)
    if alike or (between and not (copy or effect or repeats)):
        return Verdict(INPUT, doubt if z.position > y.position and not kin else None, True)
    unplanned = all(x.planned for x in parents) and not z.planned
    if repeats or (copy and (unplanned or (len(parents) > 1 and not like))):
        return Verdict(OUTPUT)
    return Verdict(OUTPUT if effect or (copy and not like) else INPUT, doubt)
