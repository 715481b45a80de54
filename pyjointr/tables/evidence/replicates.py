"""Where replicate numbers tell the rows of a site apart, a column that varies is an output."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pyjointr.common.columns import Array
from pyjointr.notices import notice
from pyjointr.tables import labels
from pyjointr.tables.evidence.design import Design
from pyjointr.tables.evidence.inquiry import NEARLY_ALL
from pyjointr.tables.evidence.marks import Column
from pyjointr.tables.evidence.verdicts import FEW_SITES, INPUT, OUTPUT, Verdict
from pyjointr.tables.groups import count, is_constant_within, joint_codes, value_codes


def replicate_numbers(frame: pd.DataFrame, names: Sequence[str]) -> Array | None:
    """From the first of these labels that is named like a replicate, and starts over."""
    keys = {name: labels.name_key(name) for name in names}
    named = (
        name
        for name, key in keys.items()
        if labels.REPLICATE.fullmatch(key) and not labels.RUN.fullmatch(key)
    )
    numbers = (value_codes(frame[name]) for name in named)
    return next((codes for codes in numbers if 1 < count(codes) <= len(codes) / 2), None)


def drawn_anew(
    known: Sequence[Column], guessed: Sequence[Column], number: Array, ordered: bool
) -> dict[str, Verdict]:
    """New verdicts on the guessed inputs that vary among replicates. The likeliest come first."""
    design, found = Design((), np.zeros(len(number), int)), dict[str, Verdict]()
    for z in (*known, *guessed):
        if ordered and Verdict(OUTPUT) in found.values():
            found[z.name] = Verdict(OUTPUT)
        elif z not in known and design.inputs and (verdict := _verdict(design, z, number, ordered)):
            found[z.name] = verdict
        if z.name not in found or found[z.name].role == INPUT:
            design = design.adding(z)
    return found


def _verdict(design: Design, z: Column, number: Array, ordered: bool) -> Verdict | None:
    """A batch, which is `ordered`, repeats its parameters exactly. Other tables may draw inputs."""
    if design.fixes(z):
        return None
    doubt = notice("differs_among_replicates", name=z.name)
    complete = count(joint_codes(design.sites, number)) == len(number)
    shared = is_constant_within(z.codes, number)
    if not ordered:
        planned = shared or z.regular or design.is_crossed_with(z)
        role = OUTPUT if design.size > FEW_SITES and not z.flat else INPUT
        return Verdict(role, doubt) if complete and not planned else None
    if complete:
        return Verdict(OUTPUT, doubt if shared else None)
    # A site may have been run twice, or the batch has further parameters, whose values recur.
    return Verdict(OUTPUT, doubt) if shared or len(z.levels) > NEARLY_ALL * len(number) else None
