"""The R scripts of an export, and above all the one that shows the model and repeats its fit."""

from __future__ import annotations

import re
import textwrap
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from pyjointr.bridge.aliases import Aliases
from pyjointr.bridge.design import right_side
from pyjointr.bridge.embed import scripts_folder
from pyjointr.common.columns import free_name
from pyjointr.execution.writing import csv_text
from pyjointr.fitting.fit import Fit
from pyjointr.formula import Call, Formula, deparse
from pyjointr.formula.tree import RESERVED, quote
from pyjointr.handover.process import ProcessPart
from pyjointr.handover.refit import Refit
from pyjointr.handover.runs import ExportedRuns
from pyjointr.handover.shares import Shares
from pyjointr.predictors.families import Family

_START, _END = "suppressPackageStartupMessages", "if (sys.nframe() == 0)"


def sample_size(model: Fit) -> int:
    """The points in each repetition of R's sampling. A large process is slow to predict."""
    work = len(model.mean.values) * len(model.inputs) ** 2
    return 512 if model.mean.kind == "gp" and work > 10_000 else 2048


@dataclass(frozen=True, eq=False)
class Script:
    model: Fit
    parts: Mapping[str, Refit | ProcessPart]
    runs: ExportedRuns
    aliases: Aliases
    """The script's names for the columns, as mgcv takes only syntactic ones."""

    @classmethod
    def of(cls, model: Fit, parts: Mapping[str, Refit | ProcessPart]) -> Script:
        runs, specification = ExportedRuns.of(model), model.specification
        names = _r_names(runs.names)
        formulas = specification.mean, specification.dispersion
        calls = dict.fromkeys(e for f in formulas for e, _ in Aliases.choose(f, runs.table).derived)
        derived = [(e, free_name(f"group{i}", names.values())) for i, e in enumerate(calls, 1)]
        return cls(model, parts, runs, Aliases(tuple(names.items()), derived=tuple(derived)))

    def files(self, shares: Shares | None) -> dict[str, bytes]:
        folder, model = scripts_folder(), self.model
        reference = (folder / "reference.R").read_text(encoding="utf-8")
        sources = ["helpers.R", "process.R"] if self._has_process else ["helpers.R"]
        blanks = {
            "HERE": (folder / "standalone" / "here.R").read_text().strip(),
            "SOURCES": "\n".join(f"source(file.path(here, {_string(x)}))" for x in sources),
            "FUNCTIONS": reference[reference.index(_START) : reference.index(_END)].strip(),
            "RUNS": "\n".join(self._reading()),
            "ARGUMENTS": ",\n  ".join(self._arguments()),
            "MISFIT": repr(max(model.misfit or 0, 0)),
            "POINTS": str(sample_size(model)),
            "DEPENDENT": str(bool(shares and shares.points)).upper(),
        }
        texts = {"runs.csv": self.runs.text()}
        for_indices = ["indices.R", "sampling.R"] if shares else []
        for name in ["fit.R", "predict.R", *sources, *for_indices]:
            template = (folder / "standalone" / name).read_text(encoding="utf-8")
            texts[name] = re.sub(f"__({'|'.join(blanks)})__", lambda x: blanks[x[1]], template)
        if self._has_process:
            working = model.last.weights, model.last.d, model.last.d_weights
            texts["working.csv"] = csv_text(
                ["weight", "d", "d_weight"], [x.tolist() for x in working]
            )
        return {name: text.encode() for name, text in texts.items()}

    @property
    def _has_process(self) -> bool:
        return len(self._regressions) < len(self.parts)

    @property
    def _regressions(self) -> dict[str, Refit]:
        return {role: part for role, part in self.parts.items() if isinstance(part, Refit)}

    def _reading(self) -> list[str]:
        name = self.aliases.name
        types = [
            f"{name(x)} = {'ordered' if f.ordered else 'factor'}(NULL, {_vector(f.levels)})"
            for x, f in self.runs.table.factors.items()
        ]
        types += [f"{name(x)} = character()" for x in self.runs.texts]
        columns = f"columns <- {_vector(map(name, self.runs.names))}"
        lines = textwrap.wrap(columns, 100, subsequent_indent=" " * 13)
        if types:
            lines.append("types <- list(" + (",\n" + " " * 14).join(types) + ")")
        arguments = "columns, types" if types else "columns"
        lines.append(f'runs <- read_runs(file.path(here, "runs.csv"), {arguments})')
        derived = [f"{x} <- {_ascii(text)}" for x, text in self.aliases.definitions().items()]
        if derived:
            lines.append(f"add_groups <- function(runs) within(runs, {{{'; '.join(derived)}}})")
            lines.append("runs <- add_groups(runs)")
        return lines

    def _arguments(self) -> list[str]:
        model, specification, name = self.model, self.model.specification, self.aliases.name
        left = specification.mean.response
        response = deparse(self.aliases.hide(Call("cbind", left) if len(left) == 2 else left[0]))
        arguments = [
            f"mean = {self._formula('mean', _ascii(response) + ' ', specification.mean)}",
            f"dispersion = {self._formula('dispersion', '', specification.dispersion)}",
            f"family = {_family(specification.family)}",
            f"method = {_string(specification.method)}",
            f"dispersion_link = {_string(specification.dispersion_family.link)}",
        ]
        if specification.scale:
            arguments.append(f"scale = {specification.scale!r}")
        if switches := self._switches():
            arguments.append(f"smoothing = list({', '.join(switches)})")
        if self.runs.weights:
            arguments.append(f"weights = runs${name(self.runs.weights)}")
        if self.parts["dispersion"].by_site:
            arguments.append(f"sites = {_vector(map(name, model.runs.inputs))}")
        if self._has_process:
            arguments.append('working = read.csv(file.path(here, "working.csv"))')
        else:
            arguments.append("tolerance = 1e-7")
        return [*arguments, *self._adaptations()]

    def _formula(self, role: str, left: str, formula: Formula) -> str:
        part = self.parts[role]
        by_mgcv = formula.is_smooth or part.component.family.is_extended
        text = f"{left}~ {_ascii(deparse(self.aliases.hide(right_side(formula, by_mgcv))))}"
        if isinstance(part, Refit):
            return text
        axes = [f"{self.aliases.name(name)} = {_numbers(axis)}" for name, axis in part.axes.items()]
        lines = [
            f"process(\n    {text}",
            "axes = list(" + (",\n" + " " * 16).join(axes) + ")",
            f"mix = {part.kernel.mix:.8g}",
            f"penalty = c({part.penalty[0]:.8g}, {part.penalty[1]:.8g})",
        ]
        return ",\n    ".join(lines) + "\n  )"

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
        """R's arguments for what pyjointr chose itself, from the table's size or among optima."""
        parts = self._regressions
        large = [role for role, part in parts.items() if part.regression.large]
        scale = parts["dispersion"].regression.scale if "dispersion" in parts else 0
        starts = []
        for role, part in parts.items():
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


def _r_names(names: Iterable[str]) -> dict[str, str]:
    """A syntactic R name for each column, as near to its own as R allows."""
    plain = {}
    for name in names:
        letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
        word = re.sub(r"[^A-Za-z0-9._]+", "_", letters)[:60]
        taken = RESERVED.fullmatch(word) or word in ("T", "F", "pi") or not word[:1].isalpha()
        plain[name] = "x_" + word if taken else word
    chosen = {name: word for name, word in plain.items() if name == word}
    for name, word in plain.items():
        if name not in chosen:
            chosen[name] = free_name(word, chosen.values())
    return chosen


def _family(family: Family) -> str:
    variance = f", variance = {_string(family.variance)}" if family.name == "quasi" else ""
    theta = "" if family.theta is None else f"theta = {family.theta!r}, "
    return f"{family.name}({theta}link = {_string(family.link)}{variance})"


def _numbers(axis: Mapping[str, float]) -> str:
    """An axis as an R list. `low` keeps 15 digits, as an input may lie far from zero."""
    items = (f"{key} = {x:.{15 if key == 'low' else 8}g}" for key, x in axis.items())
    return f"list({', '.join(items)})"


def _vector(texts: Iterable[str]) -> str:
    return f"c({', '.join(map(_string, texts))})"


def _string(text: str) -> str:
    return _ascii(quote(text))


def _ascii(code: str) -> str:
    """R code with escapes for other characters than ASCII. Only its strings can hold any."""
    return re.sub(r"[^ -~]", lambda match: f"\\U{{{ord(match[0]):x}}}", code)
