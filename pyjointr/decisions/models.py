"""The models that a choice rests on. No lever is left out of them, however small its share.

A search finds the places where one model errs in its favour. So each output has a Gaussian process
in all the inputs beside its own model, and their answers are averaged.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from pyjointr.errors import DataError, FitError, RUnavailableError
from pyjointr.fitting.fit import Fit
from pyjointr.fitting.solve import solve
from pyjointr.fitting.specification import parse_dispersion, process_text
from pyjointr.formula import Formula, parse_formula, quote_name
from pyjointr.quantities.conditional_law import is_yes_no
from pyjointr.quantities.emulator import Output
from pyjointr.selection.building import Request
from pyjointr.selection.candidate_terms import features, main_text
from pyjointr.selection.final_fit import final_fit

MODE = "both"
_MOST_SITES = 1500


def members(output: Output, levers: Sequence[str], spread: bool) -> list[Output]:
    model = output.model
    own = output
    if MODE == "own":
        return [own]
    try:
        forced = with_levers(model, levers, spread)
        own = output if forced is model else replace(output, model=forced)
    except (DataError, FitError, RUnavailableError):
        raise
    if MODE == "forced":
        return [own]
    if model.mean.is_local:
        if MODE != "both2":
            return [own]
        return [
            own,
            replace(
                output,
                model=with_levers(
                    final_fit("gam", Request(None, None, None, "stable"), model.runs),
                    levers,
                    spread,
                ),
            ),
        ]
    process = final_fit("gp", Request(None, None, None, "stable"), model.runs)
    other = replace(output, model=with_levers(process, levers, spread))
    return [other] if MODE == "gp" else [own, other]


def with_levers(model: Fit, levers: Sequence[str], spread: bool) -> Fit:
    """The model, fitted again if a lever is missing from its mean, or with `spread` its noise."""
    spec, table = model.specification, model.runs.table
    columns = list(table.columns)

    def extended(formula: Formula, shrunk: bool) -> str | None:
        if not (missing := [name for name in levers if name not in formula.variables]):
            return None
        if formula.kernel:
            left = formula.text.partition("~")[0]
            return f"{left}~ {process_text([*formula.variables, *missing], formula.kernel)}"
        terms = []
        for feature in (features(table, name, "gam", table)[0] for name in missing):
            if not shrunk:
                terms.append(main_text(feature, 1, 1))
            elif feature.kind == "factor" or feature.distinct < 4:
                terms.append(f's(factor({quote_name(feature.name)}), bs = "re")')
            else:
                terms.append(f's({feature.text}, bs = "cs", k = 4)')
        return " + ".join([formula.text, *terms])

    mean = extended(spec.mean, False)
    noise = extended(spec.dispersion, True) if spread and not is_yes_no(model) else None
    if not (mean or noise):
        return model
    spec = replace(spec, mean=parse_formula(mean, columns, response=True)) if mean else spec
    spec = replace(spec, dispersion=parse_dispersion(noise, columns, spec.mean)) if noise else spec
    added = {"mean": set(levers), "dispersion": set(levers) if noise else set()}
    omitted = tuple(
        x for x in model.omitted if len(x.inputs) > 1 or x.inputs[0] not in added[x.role]
    )
    found = solve(spec, model.runs, tolerance=0.02)
    return replace(found, omitted=omitted, automatic=model.automatic, rivals=model.rivals)
