"""A full grid's analysis: indices from its table, and a model that describes the same table."""

import itertools
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import stats

from pyjointr.checks.q2 import holds_out_sites, leave_one_out_q2
from pyjointr.errors import DataError, FitError
from pyjointr.execution.threads import one_blas_thread
from pyjointr.fitting.fit import Fit
from pyjointr.formula import Formula, parse_formula, quote_name
from pyjointr.laws.inputs import Inputs
from pyjointr.notices import notice
from pyjointr.selection.building import Request
from pyjointr.selection.final_fit import final_fit
from pyjointr.selection.model_choice import Automatic
from pyjointr.selection.omitted_terms import omissions
from pyjointr.sensitivity.determinism import is_deterministic
from pyjointr.sensitivity.grid import Grid, full_grid
from pyjointr.sensitivity.grid_indices import GridShares, exact_shares, noisy_shares
from pyjointr.sensitivity.grid_noise import Noise, from_interactions, from_replicates
from pyjointr.sensitivity.indices import Indices, at_level
from pyjointr.sensitivity.integration.integrate import Integration
from pyjointr.sensitivity.law_matching import on_observed_laws
from pyjointr.sensitivity.model_indices import model_indices
from pyjointr.sensitivity.recurring_seeds import noise_alone
from pyjointr.sensitivity.rows import with_fixed
from pyjointr.tables.runs import MIN_SPARE_RUNS, Runs
from pyjointr.tables.strata import MOST_LEVELS

_MOST_SINGLE_LEVELS = 12
"""Without replicates, a curve describes more noisy levels than this better than their means do."""
_MOST_DEGREE, _MOST_COEFFICIENTS = 8, 200
"""As in automatic building."""
_TERM_LEVEL = 0.01


@dataclass(frozen=True, eq=False)
class OnGrid:
    """What a full grid shows by itself."""

    runs: Runs
    inputs: Inputs
    seed: int
    grid: Grid
    noise: Noise | None
    replicated: bool
    shares: GridShares

    def indices(self, model: Fit, q2: float, level: float) -> Indices:
        """With what only a model of the same runs can add."""
        runs, inputs, found = self.runs, self.inputs, self.shares
        observed = [name for name, law in inputs.laws.items() if law is None]
        notices = [found.notice, *on_observed_laws(observed), *inputs.notices]
        if left_out := len(runs) - len(self.grid.runs):
            notices.append(notice("levels_outside_laws", count=left_out))
        modelled = None
        if not found.drivers:
            # Only a model can smooth single runs' residuals into a variance.
            modelled = model_indices(model, inputs, Integration(seed=self.seed), level, q2=q2)

        def indices(level: float, usual: Indices | None) -> Indices:
            own = found.indices(level)
            rows, said = list(own.rows), list(notices)
            if modelled:
                others = (modelled if usual else modelled.usual).rows
                place = len(rows) - self.replicated
                rows[place:place] = [row for row in others if row.kind.startswith("dispersion")]
            if self.noise and runs.seeds and not left_out:
                i = next(i for i, row in enumerate(rows) if row.kind == "noise_first")
                rows[i], on_seeds = noise_alone(model, rows[i], level)
                said.append(on_seeds)
            return replace(own, rows=with_fixed(rows, inputs), notices=said)

        return at_level(indices, level)


def grid_shares(runs: Runs, inputs: Inputs, seed: int) -> OnGrid | None:
    """None unless the runs are a full grid of independent inputs."""
    if inputs.dependence or (grid := full_grid(runs, inputs)) is None:
        return None
    spare = len(grid.cell) - len(grid.counts)
    replicated = bool(grid.counts.min() > 1 or (grid.residuals.any() and spare >= MIN_SPARE_RUNS))
    with one_blas_thread():
        if is_deterministic(grid):
            noise, found = None, exact_shares(grid, inputs.terms, inputs.shapley)
        elif _is_coarse(grid, inputs, replicated):
            noise = from_replicates(grid) if replicated else from_interactions(grid)
            found = noisy_shares(grid, noise, replicated, inputs.terms, seed, inputs.shapley)
        else:
            return None
    return OnGrid(runs, inputs, seed, grid, noise, replicated, found)


def analyse_grid(
    runs: Runs, inputs: Inputs, request: Request, wanted: str, level: float, seed: int
) -> tuple[Automatic, Indices] | None:
    """None unless the runs are such a grid, and no formula was given."""
    if request.mean or request.dispersion or not (found := grid_shares(runs, inputs, seed)):
        return None
    with one_blas_thread():
        chosen = _describe(runs, found.grid, found.noise, request, wanted, seed)
    return chosen, found.indices(chosen.model, chosen.q2, level)


def _is_coarse(grid: Grid, inputs: Inputs, replicated: bool) -> bool:
    """Whether the inputs were set to levels, and the runs leave something to measure noise by."""
    most = MOST_LEVELS if replicated else _MOST_SINGLE_LEVELS
    discrete = (
        len(law.values) <= most or name in grid.runs.table.factors or inputs.laws[name]
        for name, law in grid.laws.items()
    )
    return all(discrete) and (replicated or sum(size > 1 for size in grid.shape) > 1)


def _describe(
    runs: Runs, grid: Grid, noise: Noise | None, request: Request, wanted: str, seed: int
) -> Automatic:
    """One model, for predictions and figures: of the wanted kind, or else the table's own GLM."""
    constant = None if noise else parse_formula("~ 1", [], response=False, what="dispersion")
    own = replace(request, mean=_formula(grid, noise), dispersion=constant)
    # A smooth has nothing to do in an exact table, and a link suits counts and shares.
    attempts = [("glm", own), ("glm", request)]
    if wanted == "gp" or (noise and wanted == "gam"):
        attempts.insert(0, (wanted, request))
    elif len(grid.runs) < len(runs) or (noise and _is_count(runs)):
        attempts.reverse()
    model = _first_to_fit(attempts, runs)
    model = replace(model, omitted=omissions(model, ["mean", "dispersion"]), seed=seed)
    q2, kind, notices = leave_one_out_q2(model), model.mean.kind, list[str]()
    if not holds_out_sites(runs, model.mean.edf):
        notices.append(notice("few_sites_for_q2", sites=len(runs.sites)))
    row = {"score": np.nan, "q2": q2, "chosen": True, "note": "A full grid needs no comparison."}
    table = pd.DataFrame(row, index=pd.Index([kind], name="model"))
    return Automatic(model, q2, table if wanted == "auto" else None, notices)


def _is_count(runs: Runs) -> bool:
    return bool(runs.y.min() >= 0 and np.all(runs.y == np.round(runs.y)))


def _first_to_fit(attempts: list[tuple[str, Request]], runs: Runs) -> Fit:
    fits, errors = [], []
    for kind, request in attempts:
        try:
            fits.append(final_fit(kind, request, runs))
        except (DataError, FitError) as error:
            errors.append(error)
            continue
        if fits[-1].converged:
            return fits[-1]
    if not fits:
        raise errors[0]
    return fits[0]


def _formula(grid: Grid, noise: Noise | None) -> Formula:
    """The terms that the analysis of variance finds, largest first while there is room."""
    squares, names = grid.contrasts(grid.means) ** 2, list(grid.laws)
    clear = squares > 1e-12 * squares[1:].sum()
    if noise:
        # Among many contrasts, only the simplest may enter on weak evidence.
        rivals = np.argsort(np.argsort(grid.degrees.sum(axis=0), kind="stable"), kind="stable")
        level = _TERM_LEVEL / np.maximum(rivals / len(names), 1)
        clear &= squares > noise.means.chance * stats.f.isf(level, 1, noise.df)
    factors = [name in grid.runs.table.factors for name in names]
    degrees, terms = np.zeros(len(names), dtype=int), set[tuple[int, ...]]()
    room = min(len(grid.runs) - 2, _MOST_COEFFICIENTS)
    for k in sorted(np.flatnonzero(clear), key=lambda k: -squares[k])[:_MOST_COEFFICIENTS]:
        own = np.flatnonzero(grid.degrees[:, k]).tolist()
        more = terms | {c for n in range(len(own)) for c in itertools.combinations(own, n + 1)}
        higher = np.maximum(degrees, grid.degrees[:, k])
        widths = np.where(factors, np.array(grid.shape) - 1, higher)
        if higher.max() <= _MOST_DEGREE and sum(widths[list(t)].prod() for t in more) <= room:
            degrees, terms = higher, more
    texts = [
        f"poly({quote_name(name)}, {degree})" if degree > 1 else quote_name(name)
        for name, degree in zip(names, degrees, strict=True)
    ]
    right = [":".join(texts[i] for i in term) for term in sorted(terms, key=lambda t: (len(t), t))]
    text = f"{quote_name(grid.runs.response)} ~ {' + '.join(right) or '1'}"
    return parse_formula(text, list(grid.runs.table.columns), response=True)
