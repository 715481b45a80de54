"""`simulate`, `estimate`, `what_if` and `risk` on 500 runs, beside a quantile forest and counting.

`BENCH_SAMPLES` sets the samples of each simulator, and `BENCH_HALF` is "kept back" or "tuning". The
first quarter of the samples gets every measure, and the rest only the overall quantities.
`BENCH_KEEP` names a folder that keeps the analyses for a second run.
"""

import functools
import os
import pickle
import time
from pathlib import Path

import numpy as np
import pandas as pd

import pyjointr as pj
from benchmarks import suite
from benchmarks.common import in_parallel, public_file

HALVES = {
    "tuning": "upkeep lasting filled takeoff claims wave queue epidemic zeros ishigami",
    "kept back": "repairs drift battery exam rumour option pendulum tariff stock boom",
}
SAMPLES, HALF = int(os.environ.get("BENCH_SAMPLES", 24)), os.environ.get("BENCH_HALF", "kept back")
SITES, LEVELS = 150, (np.arange(200) + 0.5) / 200
KINDS = ["chance 10%", "chance 1%", "mean", "sd", "q50", "q95"]
LEVERS = [(0, 0.15), (0, 0.8), (1, 0.5)]


def outputs(name, x):
    return suite.SIMULATORS[name][0](x, np.random.default_rng(0)).astype(float)


def figures(y, events):
    chances = [np.mean(sign * y > sign * edge) for sign, edge in events]
    return [*chances, y.mean(), y.std(), *np.quantile(y, [0.5, 0.95], method="inverted_cdf")]


@functools.cache
def truth(name):
    """By brute force. The events are the upper tenth and hundredth, or else the lower."""
    inputs, rng = suite.SIMULATORS[name][1], np.random.default_rng(1)
    x = rng.random((inputs, 200_000))
    y = outputs(name, x)
    sign = 1 if np.quantile(y, 0.99) < y.max() else -1
    events = [(sign, sign * np.quantile(sign * y, 1 - p)) for p in (0.1, 0.01)]
    if sign < 0 and events[1][1] == y.min():  # both ends are atoms
        events = [
            (1, np.quantile(y[y < y.max()], 0.999)),
            (-1, np.nextafter(y[y > y.min()].min(), 0)),
        ]
    levers = []
    for i, value in LEVERS:
        held = np.where(np.arange(inputs)[:, None] == i, value, x[:, :40_000])
        first, second = outputs(name, np.hstack([held, held])).reshape(2, -1)
        levers.append((figures(first, events), np.mean((first - second) ** 2) / 2 / first.var()))
    sites = rng.random((inputs, SITES))
    happened = events[0][0] * y > events[0][0] * events[0][1]
    bins = (100 * x).astype(int)
    first = [np.var(np.bincount(b, happened) / np.bincount(b)) / happened.var() for b in bins]
    return {
        "events": events,
        "overall": figures(y, events),
        "sd": y.std(),
        "levers": levers,
        "sites": pd.DataFrame(sites.T, columns=list(suite.laws(name))),
        "at sites": outputs(name, sites.repeat(2000, axis=1)).reshape(SITES, -1),
        "first": np.maximum(np.array(first) - 100 / len(y), 0),
    }


def kept(key, make):
    if not (folder := os.environ.get("BENCH_KEEP")):
        return make()
    if not (path := Path(folder, f"{key}.pickle")).exists():
        path.write_bytes(pickle.dumps(make()))
    return pickle.loads(path.read_bytes())


def timed(function, *arguments, **options):
    start = time.process_time()
    return function(*arguments, **options), time.process_time() - start


def forest_quantiles(runs, sites):
    from quantile_forest import RandomForestQuantileRegressor

    forest = RandomForestQuantileRegressor(
        200, min_samples_leaf=5, max_samples_leaf=None, random_state=0
    )
    return forest.fit(runs[sites.columns], runs.Y).predict(sites, quantiles=list(LEVELS))


@functools.cache
def start_r():
    pj.analyze(suite.sample("wave", 100, 0, 0), "Y", inputs=suite.laws("wave"), progress=False)


def one_sample(name, seed, true):
    """Rows of (measure, kind, value)."""
    start_r()
    runs, laws = suite.sample(name, 500, 0, seed), suite.laws(name)
    analyse = functools.partial(timed, pj.analyze, response="Y", inputs=laws, progress=False)
    study, seconds = kept(f"{name}-{seed}", lambda: analyse(runs))
    texts = [f"Y {'>' if sign > 0 else '<'} {float(edge)!r}" for sign, edge in true["events"]]
    quantities = [*(f"chance({x})" for x in texts), "mean(Y)", "sd(Y)", "q50(Y)", "q95(Y)"]

    def covered(measure, found, exact):
        holds = (found.ci_low - 1e-9 <= exact) & (exact <= found.ci_high + 1e-9)
        return [(measure, kind, x) for kind, x in zip(KINDS * len(found), holds, strict=False)]

    first, again = (timed(study.estimate, x)[1] for x in quantities[:2])
    found = study.estimate(*quantities)
    rows = covered("coverage overall", found, true["overall"])
    for who, values in ("ours", found.estimate), ("counting", figures(runs.Y, true["events"])):
        errors = (np.array(values) - true["overall"]) ** 2
        rows += [(f"overall {who}", kind, x) for kind, x in zip(KINDS, errors, strict=True)]
    if seed >= max(SAMPLES // 4, 1):
        return rows

    for (i, value), (exact, noise) in zip(LEVERS, true["levers"], strict=True):
        changed = study.what_if({f"x{i}": value})
        rows += covered("coverage lever", changed.estimate(*quantities), exact)
        row = changed.indices.to_frame().query("kind == 'noise_total'").iloc[0]
        rows.append(("what_if noise", "coverage", row.ci_low <= noise <= row.ci_high))
        rows.append(("what_if noise", "error", abs(row.estimate - noise)))
        rows.append(("what_if noise", "width", row.ci_high - row.ci_low))
    sites, there, some = true["sites"], true["at sites"], slice(20 * seed % 140, None)
    exact = [x for y in there[some][:20] for x in figures(y, true["events"])]
    rows += covered("coverage site", study.estimate(*quantities, at=sites[some][:20]), exact)

    drawn = study.simulate(2000, at=sites).Y.to_numpy().reshape(SITES, -1)
    forest = kept(f"{name}-{seed}-forest", lambda: forest_quantiles(runs, sites))
    sign, edge = true["events"][0]
    for who, y in ("ours", drawn), ("forest", forest):
        gaps = np.quantile(y, LEVELS, axis=1) - np.quantile(there, LEVELS, axis=1)
        errors = np.mean(sign * y > sign * edge, 1) - np.mean(sign * there > sign * edge, 1)
        rows.append((f"sites {who}", "distance", np.abs(gaps).mean() / true["sd"]))
        rows.append((f"sites {who}", "chance", np.sqrt(np.mean(errors**2))))

    risk, for_risk = timed(study.risk, texts[0])
    column = runs.assign(Y=1.0 * (sign * runs.Y > sign * edge))
    plain = kept(f"{name}-{seed}-column", lambda: analyse(column)[0].indices)
    for who, indices in ("ours", risk.indices), ("column", plain):
        table = indices.to_frame().query("kind == 'first'").set_index("term").loc[list(laws)]
        rows.append((f"indices {who}", "first", np.mean((table.estimate - true["first"]) ** 2)))
        holds = (table.ci_low - 1e-3 <= true["first"]) & (true["first"] <= table.ci_high + 1e-3)
        rows.append((f"indices {who}", "coverage", holds[true["first"] > 0.02].mean()))
    times = {"analyze": seconds, "first estimate": first, "next estimate": again, "risk": for_risk}
    return rows + [("seconds", kind, x) for kind, x in times.items()]


def assemble_to_order(path):
    runs, names = pd.read_csv(path), [f"b{i}" for i in range(1, 9)]
    odd, inner = runs.site % 2 == 1, runs.site <= 1000  # the numbers rise from the centre outwards
    cases = ("odd sites", odd, 10), ("odd sites", odd, 1), ("inner sites", inner, 10)
    for title, fitted, repeats in cases:
        table, others = runs[fitted & (runs.rep <= repeats)], runs[~fitted]
        study = pj.analyze(table, "profit", inputs=names, progress=False)
        sites = others.groupby("site")[names].first()
        found = study.estimate("q5(profit)", "q50(profit)", "q95(profit)", at=sites)
        print(f"ato, {repeats} runs at the {title}. Below the 5%, 50% and 95% quantiles lie")
        for column in "estimate", "ci_low", "ci_high":
            limits = found[column].to_numpy().reshape(-1, 3)[sites.index.get_indexer(others.site)]
            print(f"  {column}: {(others.profit.to_numpy()[:, None] <= limits).mean(axis=0)}")


def main():
    names = HALVES[HALF].split()
    truths = {name: kept(f"{name}-truth", functools.partial(truth, name)) for name in names}
    tasks = [(name, seed, truths[name]) for seed in range(SAMPLES) for name in names]
    found = zip(tasks, in_parallel(one_sample, tasks), strict=True)
    rows = pd.DataFrame(
        [(task[0], *row) for task, some in found for row in some],
        columns=["simulator", "measure", "kind", "value"],
    ).astype({"value": float})
    means = rows.pivot_table("value", ["measure", "kind"], "simulator", sort=False)
    table = pd.concat(
        {
            "beside the forest": means.loc["sites ours"] / means.loc["sites forest"],
            "beside counting": (means.loc["overall ours"] / means.loc["overall counting"]) ** 0.5,
            "beside the 0/1 column": (means.loc["indices ours"] / means.loc["indices column"]).loc[
                ["first"]
            ]
            ** 0.5,
            "event's indices": means.loc["indices ours"].loc[["coverage"]],
            **{x: means.loc[x] for x in ("coverage overall", "coverage lever", "coverage site")},
            "what_if noise": means.loc["what_if noise"],
            "time over analyze": (means.loc["seconds"] / means.loc["seconds", "analyze"]).drop(
                "analyze"
            ),
        }
    ).replace(np.inf, np.nan)
    print(table.assign(mean=table.mean(axis=1)).round(2).to_string())
    if HALF == "kept back" and (path := public_file("ato.csv")):
        assemble_to_order(path)
