"""Input or output? The likeliest inputs are taken first, and each column is set beside them.

Replicates decide where there are any. Otherwise an output shows by depending on the inputs, and
only its place, its law and its tie to the response tell it from a correlated input.
"""

from dataclasses import dataclass

from pyjointr.notices import Notice, notice
from pyjointr.tables.evidence.inquiry import MOST, NEARLY_ALL, Inquiry
from pyjointr.tables.evidence.links import Link
from pyjointr.tables.evidence.marks import FEW_LEVELS, Column
from pyjointr.tables.groups import is_constant_within
from pyjointr.tables.stacking import stem

INPUT, OUTPUT, DERIVED = "input", "other output", "derived column"
_MANY_DRAWS = 30
"""Fewer values may recur unevenly because they are sums of a few levels."""
FEW_SITES = 4
"""So few are variants of a model, rather than a whole design."""
_MANY_SITES = 10
"""Fewer sites may be the levels of a factor, under each of which other inputs were sampled."""


@dataclass(frozen=True)
class Verdict:
    role: str
    doubt: Notice | None = None
    """Why the role is unclear."""


def judge(q: Inquiry) -> dict[str, Verdict]:
    """The verdict on each of its columns."""
    found = {}
    for column in q.columns if q.ordered else sorted(q.columns, key=lambda z: _turn(q, z)):
        verdict = found[column.name] = _verdict(q, column)
        if verdict.doubt:
            q.unclear[column] = verdict.role
        if verdict.role == INPUT:
            q.design = q.design.adding(column)
        elif verdict == Verdict(OUTPUT):
            q.outputs.append(column)
            q.boundary = min(q.boundary, column.position)
    return found


def _turn(q: Inquiry, z: Column) -> tuple[int, bool, int]:
    """Planned columns first. After the response, weaker marks than a grid's do not count."""
    late = z.position > q.boundary
    earlier = [x for x in q.columns if x.position < z.position and x.planned]
    free = z.regular or q.links.strongest(z, earlier) < q.noise
    weak = not z.regular and (len(z.levels) == 2 or any(x.regular for x in earlier))
    if z.planned and free and not (late and weak):
        return 1 if late else 0, z.flat and not z.regular, z.position
    # An output may have been put before the inputs. After two of them, its place is trusted.
    ahead = sum(x.position < z.position for x in q.columns)
    effect = (ahead < 2 or late) and q.is_common_effect(z, q.columns)
    return 3 if late else 2, effect, z.position


def _verdict(q: Inquiry, z: Column) -> Verdict:
    design, late = q.design, z.position > q.boundary
    if not design.inputs:
        return Verdict(INPUT)
    if late and q.ordered:
        return Verdict(OUTPUT)
    if design.is_crossed_with(z) or (design.is_swept_with(z) and (not late or z.regular)):
        return Verdict(INPUT)
    # Values that recur off any grid were drawn once each, as in a crossed or Saltelli design.
    drawn = not z.spaced and len(z.levels) >= (5 if z.regular else _MANY_DRAWS)
    draws = len(z.levels) if drawn else len(z.values)
    fixed = design.fixes(z)
    link = q.links.find(z.ranks, design.inputs, min(draws, design.size if fixed else draws))
    if fixed and (verdict := _if_derived(q, z, late)):
        return verdict
    if fixed and design.has_repeats and not design.fixes(q.y):
        # It has none of the response's noise.
        effect, close = q.is_common_effect(z, link.parents), link.share > NEARLY_ALL
        if link.parents and (late or close or effect) and not z.flat:
            role = DERIVED if effect and close else INPUT
            return Verdict(role, notice("has_no_noise", name=z.name, inputs=_names(link)))
        return Verdict(INPUT)
    if not fixed and (design.regular or design.pinned):
        return _among_replicates(q, z, link, late)
    if not link.parents:
        return _if_independent(q, z, late)
    return _if_dependent(q, z, link, late)


def _if_derived(q: Inquiry, z: Column, late: bool) -> Verdict | None:
    """A column that the inputs fix, and that no design would have set beside them."""
    design, sure = q.design, late or q.ordered
    for x in design.inputs:
        ratio = len(x.levels) / len(z.levels)
        on_grid = x.spaced and not x.factor and 2 < len(x.levels) <= FEW_LEVELS
        tied = abs(q.links.correlation(x, z)) > 1 - 1e-9 and not (x.factor or z.factor)
        lockstep = tied and (on_grid or len(x.levels) >= 8 or q.ordered)
        crossed = sure and ratio >= 1 and x.spaced and 2 * len(x.levels) <= design.size
        if lockstep or (crossed and design.is_full_grid and _is_function(z, x)):
            doubt = notice("in_step_with", name=z.name, other=x.name)
            return Verdict(DERIVED, None if sure else doubt)
    if not design.is_full_grid or any(_is_function(z, x) for x in design.inputs):
        return None
    # The further factors of a fractional design are even, and at right angles to the others.
    if z.regular and q.links.strongest(z, design.inputs) < 0.1 and len(z.levels) < 6:
        return None
    names = [x.name for x in design.inputs]
    if design.size < 8 and not sure:
        return Verdict(INPUT, notice("fixed_by_inputs", name=z.name, inputs=names, output=False))
    if q.links.find(z.ranks, design.inputs, design.size).parents or sure:
        return Verdict(DERIVED if z.regular else OUTPUT)
    if z.flat:
        return None
    return Verdict(OUTPUT, notice("fixed_by_inputs", name=z.name, inputs=names, output=True))


def _among_replicates(q: Inquiry, z: Column, link: Link, late: bool) -> Verdict:
    """It varies among rows that agree in the inputs so far, and that do so by plan."""
    design = q.design
    levelled = z.regular or len(z.levels) <= FEW_LEVELS
    crossed = levelled and design.adding(z).regular
    if crossed and (not link.parents or (not late and (z.regular or link.share < MOST))):
        return Verdict(INPUT)
    settled = design.pinned and design.size >= _MANY_SITES
    doubt = notice("varies_within_sites", name=z.name, inputs=[x.name for x in design.inputs])
    # Rows of a Saltelli or Morris design agree in some inputs too, but the next one's values recur.
    anew = not z.regular and (design.regular or len(z.levels) > NEARLY_ALL * len(z.values))
    if settled and anew and z.flat and not link.parents and not design.adding(z).regular:
        return Verdict(OUTPUT if late else INPUT, doubt if not late or q.acts_as_input(z) else None)
    if not link.parents and (z.regular or z.flat or (z.even and not settled)):
        return _if_independent(q, z, late)
    if late:
        return Verdict(OUTPUT) if link.parents or settled else _if_independent(q, z, late)
    several = len(design.inputs) > 1 and design.size > FEW_SITES
    if q.is_followed(z):
        if not link.parents and not settled:
            return Verdict(INPUT)
        if z.regular or not (settled or several):
            return _if_dependent(q, z, link, late) if link.parents else Verdict(INPUT)
    if settled or (link.parents and (several or q.screens(z, link))):
        return Verdict(OUTPUT)
    if link.parents or q.ordered:
        return Verdict(INPUT if z.planned or (levelled and not link.parents) else OUTPUT, doubt)
    # Outputs share their noise with each other, where inputs would be independent.
    rest = [x for x in q.columns if x is not z and not x.planned and x.position < q.boundary]
    lone = q.links.strongest(z, rest) < q.noise
    variants = design.size <= FEW_SITES and design.inputs[0].position < q.boundary
    if (levelled or (lone and variants)) and not q.unclear:
        return _if_independent(q, z, late)
    return Verdict(INPUT if lone and (q.acts_as_input(z) or not several) else OUTPUT, doubt)


def _if_independent(q: Inquiry, z: Column, late: bool) -> Verdict:
    complete = late and (q.design.regular or q.design.pinned)
    drawn = z.flat and (not complete or q.acts_as_input(z))
    if drawn or z.regular or (z.even and not late):
        return Verdict(INPUT)
    inputs, rows = q.design.inputs, len(z.rows)
    tie = q.links.correlation(z, q.y) ** 2
    if not late:
        planned = all(x.planned for x in inputs) and any(x.flat for x in inputs)
        if q.is_followed(z):
            return Verdict(INPUT)
        if tie > (MOST if planned else NEARLY_ALL):
            return Verdict(INPUT, notice("follows_response", name=z.name))
        if q.links.find(z.ranks, list(q.unclear), rows).parents:
            return Verdict(OUTPUT, notice("follows_possible_output", name=z.name))
        return Verdict(INPUT)
    if q.links.find(z.ranks, q.outputs, rows).parents:
        return Verdict(OUTPUT)
    keep = z.even or (q.acts_as_input(z) and not q.outputs)
    return Verdict(INPUT if keep else OUTPUT, notice("after_an_output", name=z.name))


def _if_dependent(q: Inquiry, z: Column, link: Link, late: bool) -> Verdict:
    """Without replicates to decide. A correlated input has the look of the other inputs."""
    doubt = notice("depends_on_inputs", name=z.name, inputs=_names(link))
    kin = stem(z.name) is not None and any(stem(x.name) == stem(z.name) for x in link.parents)
    kin = kin and stem(z.name) != stem(q.y.name)
    same_law = any(z.is_like(x, in_scale=True) for x in link.parents)
    screens, effect = q.screens(z, link), q.is_common_effect(z, link.parents)
    shaped = [x for x in link.parents if z.is_like(x, in_scale=False)]
    shaped = [x for x in shaped if z.flat or not (x.flat and effect)]
    planned = z.regular or (z.flat and (not effect or bool(shaped)))
    alike = planned or len(shaped) > len(link.parents) / 2
    if late:
        if kin or (z.flat and same_law and not screens and link.share < NEARLY_ALL):
            return Verdict(INPUT, None if kin and not screens else doubt)
        unclear = alike and not screens and (same_law or not (effect or q.outputs))
        return Verdict(OUTPUT, doubt if unclear else None)
    followed = q.is_followed(z)
    suspects = [x for x in q.unclear if x.position < z.position]
    if not planned and not followed and any(q.unclear[x] == OUTPUT for x in suspects):
        return Verdict(OUTPUT, doubt)
    if not planned and any(x in suspects for x in link.parents):
        return Verdict(INPUT if followed or alike else OUTPUT, doubt)
    if kin or (same_law and not effect and not screens and link.share < NEARLY_ALL):
        return Verdict(INPUT)
    copy = q.links.correlation(z, q.y) ** 2 > NEARLY_ALL and len(link.parents) > 1
    if screens and (effect or copy or not alike) and not same_law:
        return Verdict(OUTPUT, None if (effect or copy) and not followed else doubt)
    if effect and not alike and not followed:
        return Verdict(OUTPUT, doubt)
    clear = (followed or planned) and not screens and not (effect and not planned)
    return Verdict(INPUT, None if clear and link.share < NEARLY_ALL else doubt)


def _is_function(z: Column, x: Column) -> bool:
    return len(z.levels) <= len(x.levels) and is_constant_within(z.codes, x.codes)


def _names(link: Link) -> list[str]:
    return [parent.name for parent in link.parents]
