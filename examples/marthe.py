"""The paper's MARTHE analysis, on public runs with one input left out.

These are not the paper's runs. Its 298 runs with a random layer shape are not at hand, so its
MARTHE table cannot be recomputed and the numbers here must not be compared with it.
marthedata.txt holds 300 runs of the earlier, deterministic study by Volkova, Iooss and Van Dorpe
(2008). Hiding the infiltration i3 makes the concentration at well p104 stochastic, as hiding X3
does for the Ishigami function.

Usage: python marthe.py marthedata.txt [--figure marthe.png] [--dependence WELL]
"""

import argparse
import sys
import warnings

import pandas as pd
from matplotlib.figure import Figure

import pyjointr as pj

WELL, HIDDEN = "p104", "i3"
SEEN = ["kd1", "per1", "per3", "perz2"]

# As in the paper: a log link, a few terms, and one surface for a pair in the GAM.
GLM = f"{WELL} ~ poly(log(kd1), 3) + per1 + per3 + perz2"
GAM = f"{WELL} ~ s(log(kd1)) + per1 + per3 + perz2 + ti(log(kd1), per1, k = 4)"
FORMULAS = {
    "Simple GLM": (GLM, None),
    "Joint GLM": (GLM, "~ poly(log(kd1), 2)"),
    "Simple GAM": (GAM, None),
    "Joint GAM": (GAM, "~ s(log(kd1))"),
}
ROWS = {
    **{f"S({name})": ("first", name) for name in SEEN},
    "S(kd1, per1)": ("second", "kd1:per1"),
    "S_T(noise)": ("noise_total", "noise"),
    **{f"S({name}, noise)": ("noise_interaction", name) for name in SEEN},
}


def summarise(model, simple):
    """One column of the table. A simple model takes 1 - Q2 for the noise."""
    q2 = model.cross_validate(folds="loo").q2
    indices = pj.sobol(model, SEEN, simple=simple, q2=q2, estimator="plug_in").to_frame(
        details=True
    )
    indices = indices.fillna({"estimate": indices.deduced}).set_index(["kind", "term"])
    column = {"Explained deviance": f"{model.mean.explained_deviance:.3f}", "Q2": f"{q2:.3f}"}
    for label, key in ROWS.items():
        if key in indices.index:
            row = indices.loc[key]
            bounds = f"[{row.bound_low:.3f}, {row.bound_high:.3f}]"
            column[label] = bounds if pd.isna(row.estimate) else f"{row.estimate:.3f}"
    return column


def reference(runs):
    """What the models should find, from a Gaussian process that also sees the hidden input."""
    model = pj.fit_gp(runs, WELL, inputs=[*SEEN, HIDDEN], dispersion="~ 1")
    indices = pj.sobol(model, estimator="plug_in").to_frame().set_index(["kind", "term"]).estimate
    column = {label: indices[key] for label, key in ROWS.items() if key[0] in ("first", "second")}
    column["S_T(noise)"] = indices["total_mean", HIDDEN] + indices["noise_total", "noise"]
    column["Q2"] = model.cross_validate(folds="loo").q2
    return {label: f"{value:.3f}" for label, value in column.items()}


def dependence(runs, well):
    """One model of all 20 inputs, taken as independent and then under the runs' joint law."""
    inputs = list(runs.columns[:20])
    model = pj.analyze(runs, well, inputs=inputs, dependence="none", progress=False).model
    columns = {}
    for label, option in ("independent", "none"), ("joint law", "observed"):
        rows = pj.sobol(model, inputs, dependence=option, shapley=True).to_frame()
        rows = rows.set_index(["kind", "term"]).estimate
        columns |= {(kind, label): rows[kind] for kind in ("shapley", "first", "total_mean")}
    table = pd.DataFrame(columns).sort_index(axis=1)
    return table[table["shapley"].max(axis=1) > 0.005].round(3)


def draw(models, path):
    """The paper's two MARTHE figures: deviance residuals, and the calibration curve."""
    compared = {name: models[name] for name in ("Joint GLM", "Simple GAM", "Joint GAM")}
    figure = Figure(figsize=(9.5, 7.5), layout="constrained")
    *panels, last = figure.subplots(2, 2).flat
    for ax, (name, model) in zip(panels, compared.items(), strict=True):
        pj.plots.residuals(model, kind="deviance", ax=ax)
        ax.set_title(name)
    pj.plots.calibration(compared, ax=last)
    figure.savefig(path, dpi=100)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("path", help="the path of marthedata.txt")
    parser.add_argument("--figure", help="a PNG file for the residuals and the calibration curve")
    parser.add_argument(
        "--dependence", metavar="WELL", help="show what the inputs' dependence changes at a well"
    )
    arguments = parser.parse_args()
    warnings.showwarning = lambda message, *_, **__: print("Notice:", message, file=sys.stderr)

    if arguments.dependence:
        print(dependence(pj.read_table(arguments.path), arguments.dependence).to_string())
        return
    runs = pj.read_table(arguments.path, names=[*SEEN, HIDDEN, WELL])
    print(
        f"These are not the paper's runs: {len(runs)} public runs, {WELL} with {HIDDEN} hidden.\n"
    )
    models = {
        name: pj.fit(runs, mean, dispersion=dispersion, link="log")
        for name, (mean, dispersion) in FORMULAS.items()
    }
    table = {name: summarise(model, name.startswith("Simple")) for name, model in models.items()}
    table[f"GP that sees {HIDDEN}"] = reference(runs)
    print(pd.DataFrame(table, index=list(table["Joint GAM"])).fillna("").to_string())
    if arguments.figure:
        draw(models, arguments.figure)


if __name__ == "__main__":
    try:
        main()
    except (pj.PyjointrError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
