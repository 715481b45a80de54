"""The stand-alone R script that repeats a fit, and the table that it reads."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from pyjointr._version import __version__
from pyjointr.bridge.aliases import Aliases
from pyjointr.bridge.design import right_side
from pyjointr.bridge.embed import scripts_folder
from pyjointr.common.columns import Table
from pyjointr.execution.writing import csv_text
from pyjointr.fitting.fit import Fit
from pyjointr.formula import Call, Formula, deparse, evaluate
from pyjointr.formula.tree import RESERVED, quote
from pyjointr.handover.refit import Refit
from pyjointr.predictors.families import Family

SCRIPT, DATA = "fit.R", "runs.csv"
_START, _END = "suppressPackageStartupMessages", "if (sys.nframe() == 0)"


@dataclass(frozen=True, eq=False)
class Script:
    model: Fit
    parts: Mapping[str, Refit]
    table: Table
    """The runs, with a column for the prior weights if they had none."""
    weights: str | None
    aliases: Aliases
    """The script's names for the columns, as mgcv takes only syntactic ones."""

    @classmethod
    def of(cls, model: Fit, parts: Mapping[str, Refit]) -> Script:
        runs, specification = model.runs, model.specification
        columns, prior, weights = dict(runs.table.columns), runs.prior, None
        if len(specification.mean.response) == 2:
            prior = prior / sum(evaluate(part, columns) for part in specification.mean.response)
        if np.any(prior != 1):
            same = (name for name in columns if np.array_equal(columns[name], prior))
            weights = next(same, None) or _unused("weight", columns)
            columns[weights] = prior
        names = _r_names(columns)
        formulas = specification.mean, specification.dispersion
        calls = dict.fromkeys(e for f in formulas for e, _ in Aliases.choose(f, runs.table).derived)
        derived = [(e, _unused(f"group{i}", names.values())) for i, e in enumerate(calls, 1)]
        aliases = Aliases(tuple(names.items()), derived=tuple(derived))
        return cls(model, parts, Table(columns, runs.table.factors), weights, aliases)

    def files(self) -> dict[str, bytes]:
        return {SCRIPT: self._text().encode(), DATA: table_text(self.table).encode()}

    def _text(self) -> str:
        folder = scripts_folder()
        reference = (folder / "reference.R").read_text(encoding="utf-8")
        levels = [
            f"{self.aliases.name(name)} = {'ordered' if factor.ordered else 'factor'}"
            f"(NULL, {_vector(factor.levels)})"
            for name, factor in self.table.factors.items()
        ]
        derived = [f"{name} <- {_ascii(text)}" for name, text in self.aliases.definitions().items()]
        blanks = {
            "VERSION": __version__,
            "FUNCTIONS": reference[reference.index(_START) : reference.index(_END)].strip(),
            "COLUMNS": _vector(map(self.aliases.name, self.table.columns)),
            "FACTORS": ", ".join(levels),
            "DERIVED": "; ".join(derived),
            "ARGUMENTS": ",\n  ".join(self._arguments()),
        }
        template = (folder / "standalone" / SCRIPT).read_text(encoding="utf-8")
        return re.sub(f"__({'|'.join(blanks)})__", lambda match: blanks[match[1]], template)

    def _arguments(self) -> list[str]:
        model, specification, name = self.model, self.model.specification, self.aliases.name
        left = specification.mean.response
        response = deparse(self.aliases.hide(Call("cbind", left) if len(left) == 2 else left[0]))
        arguments = [
            f"mean = {_ascii(response)} ~ {self._right(specification.mean)}",
            f"dispersion = ~ {self._right(specification.dispersion)}",
            f"family = {_family(specification.family)}",
            f"method = {_string(specification.method)}",
            f"dispersion_link = {_string(specification.dispersion_family.link)}",
        ]
        if specification.scale:
            arguments.append(f"scale = {specification.scale!r}")
        if switches := self._switches():
            arguments.append(f"smoothing = list({', '.join(switches)})")
        if self.weights:
            arguments.append(f"weights = runs${name(self.weights)}")
        if self.parts["dispersion"].by_site:
            arguments.append(f"sites = {_vector(map(name, model.runs.inputs))}")
        return [*arguments, *self._adaptations()]

    def _switches(self) -> list[str]:
        spec = self.model.specification
        smoothing, smoothed = spec.smoothing, spec.mean.smoothed | spec.dispersion.smoothed
        knots = [
            f"{_string(deparse(self.aliases.hide(smoothed[name])))} = c{values}"
            for name, values in smoothing.knots.items()
            if name in smoothed
        ]
        switches = {
            "select = TRUE": smoothing.select,
            f"gamma = {smoothing.gamma!r}": smoothing.gamma != 1,
            f"knots = list({', '.join(knots)})": knots,
        }
        return [switch for switch, set_ in switches.items() if set_]

    def _adaptations(self) -> list[str]:
        """The choices that pyjointr made from the numbers of runs and sites, or among optima."""
        large = [role for role, part in self.parts.items() if part.regression.large]
        scale = self.parts["dispersion"].regression.scale
        starts = []
        for role, part in self.parts.items():
            if part.smoothing is not None:
                relative = np.r_[part.component.scale, part.smoothing] / np.mean(part.weights)
                starts.append(f"{role} = c({', '.join(f'{x:.6g}' for x in relative)})")
        choices = {
            "site_means = TRUE": self.parts["mean"].by_site,
            f"discrete = {_vector(large)}": large,
            f"dispersion_scale = {scale:g}": scale,
            f"starts = list({', '.join(starts)})": starts,
        }
        return [argument for argument, made in choices.items() if made]

    def _right(self, formula: Formula) -> str:
        spec = self.model.specification
        by_mgcv = formula.is_smooth or (formula is spec.mean and spec.family.is_extended)
        return _ascii(deparse(self.aliases.hide(right_side(formula, by_mgcv))))


def table_text(table: Table) -> str:
    return csv_text(list(table.columns), [table.labels(name).tolist() for name in table.columns])


def _r_names(names: Iterable[str]) -> dict[str, str]:
    """Plain names stay, and the others get as near to themselves as R allows."""
    plain = {}
    for name in names:
        letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
        word = re.sub(r"[^A-Za-z0-9._]+", "_", letters)[:60]
        taken = RESERVED.fullmatch(word) or word in ("T", "F", "pi") or not word[:1].isalpha()
        plain[name] = "x_" + word if taken else word
    chosen = {name: word for name, word in plain.items() if name == word}
    for name, word in plain.items():
        if name not in chosen:
            chosen[name] = _unused(word, chosen.values())
    return chosen


def _unused(name: str, taken: Iterable[str]) -> str:
    known = set(taken)
    while name in known:
        name += "_"
    return name


def _family(family: Family) -> str:
    variance = f", variance = {_string(family.variance)}" * (family.name == "quasi")
    theta = f"theta = {family.theta!r}, " * (family.theta is not None)
    return f"{family.name}({theta}link = {_string(family.link)}{variance})"


def _vector(texts: Iterable[str]) -> str:
    return f"c({', '.join(map(_string, texts))})"


def _string(text: str) -> str:
    return _ascii(quote(text))


def _ascii(code: str) -> str:
    """With escapes for what is not plain ASCII. Only strings can hold that, as names are plain."""
    return re.sub(r"[^ -~]", lambda match: f"\\U{{{ord(match[0]):x}}}", code)
