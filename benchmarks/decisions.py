"""`best`, `worth` and `explore` with 400 runs, beside brute force, a grid search and Optuna.

`BENCH_SAMPLES` sets the samples of each problem, `BENCH_HALF` is "kept back" or "tuning", and
`BENCH_PARTS` picks among "best", "baselines", "explore", "worth" and "outputs". Regret is the true
goal at the chosen setting less that at the best, over the same for a setting picked at random.
"""

import functools
import os
import time

import numpy as np
import pandas as pd
from scipy.stats import qmc

import pyjointr as pj
from benchmarks.common import in_parallel
from benchmarks.decision_problems import KEPT_BACK, PROBLEMS, TUNING
from benchmarks.quantities import HALF, kept, start_r, timed

SAMPLES, RUNS = int(os.environ.get("BENCH_SAMPLES", 12)), 400
PARTS = os.environ.get("BENCH_PARTS", "best baselines explore worth outputs").split()


def drawn(laws, u):
    return {
        name: np.array(law)[(x * len(law)).astype(int)] if isinstance(law, list) else law.ppf(x)
        for (name, law), x in zip(laws.items(), u.T, strict=True)
    }


def judged(problem, outputs, settings):
    """The losses, and the slacks by constraint."""
    slacks = [slack(outputs, settings) for slack in problem.constraints.values()]
    loss = problem.loss(outputs, settings)
    return loss, np.reshape(slacks, (-1, len(loss)))


def truly(problem, settings, n=2**14, given=None):
    """By n runs at each setting, with the same other inputs. `given` maps inputs to a quantile."""
    u = qmc.Sobol(max(len(problem.others), 1), seed=1).random(n)[:, : len(problem.others)]
    for name, level in (given or {}).items():
        u[:, list(problem.others).index(name)] = level
    others, found = drawn(problem.others, u), []
    for row in pd.DataFrame(settings).to_dict("records"):
        columns = {name: np.full(n, x) for name, x in row.items()} | others
        outputs = problem.simulator(columns, np.random.default_rng(2))
        one = {name: np.array([x]) for name, x in row.items()}
        found.append(judged(problem, {x: y[None] for x, y in outputs.items()}, one))
    return np.hstack([x for x, _ in found]), np.hstack([x for _, x in found])


def optimum(problem, count=256, n=2**11, given=None):
    """The best setting by the cross-entropy method."""
    rng, width = np.random.default_rng(0), len(problem.levers)
    u = qmc.Sobol(width, seed=0).random(count)
    for _ in range(8):
        loss, slacks = truly(problem, drawn(problem.levers, u), n, given)
        elite = u[np.lexsort((loss, np.maximum(-slacks, 0).sum(axis=0)))[: count // 12]]
        steps = rng.multivariate_normal(np.zeros(width), np.cov(elite.T), count // 2)
        u = np.vstack([elite, elite[rng.integers(len(elite), size=count // 2)] + steps])
        u = u.clip(0, 1 - 1e-9)
    return drawn(problem.levers, u[:1])


def truth(name):
    """The least loss, and regret's unit. A random setting is one that meets the constraints."""
    problem = PROBLEMS[name]
    setting = optimum(problem)
    least = truly(problem, setting)[0][0]
    spread = drawn(problem.levers, qmc.Sobol(len(setting), seed=0).random(512))
    losses, slacks = truly(problem, spread, 2048)
    return setting, least, losses[np.all(slacks >= 0, axis=0)].mean() - least


def true_worth(name):
    problem, found = PROBLEMS[name], {}
    setting = optimum(problem)
    for other in problem.others:
        gains = []
        for level in (np.arange(12) + 0.5) / 12:
            best = optimum(problem, 64, 512, {other: level})
            both = {x: np.r_[setting[x], best[x]] for x in best}
            gains.append(-np.diff(truly(problem, both, 4096, {other: level})[0]))
        found[other] = max(np.mean(gains), 0)
    return pd.Series(found, dtype=float)


def sample(problem, seed):
    rng = np.random.default_rng([seed, 5])
    columns = drawn(problem.laws, rng.random((RUNS, len(problem.laws))))
    outputs = problem.simulator(columns, rng)
    return pd.DataFrame(columns | outputs), list(outputs)


def one_run(name, seed, **inputs):
    columns = {x: np.array([y]) for x, y in inputs.items()}
    return {
        x: y[0] for x, y in PROBLEMS[name].simulator(columns, np.random.default_rng(seed)).items()
    }


def scores(who, name, settings, true, stated=None):
    """A setting that breaks a constraint gets no credit for a goal below the best."""
    problem, (_, least, unit) = PROBLEMS[name], true
    (loss,), slacks = truly(problem, {x: [y] for x, y in settings.items()})
    rows = [(who, "regret", max(loss - least, 0) / unit)]
    rows += [
        (who, "holds", x[0] >= 0)
        for x, y in zip(slacks, problem.constraints, strict=True)
        if "(" in y
    ]
    if stated and "(" in problem.goal:
        sign = -1 if problem.maximize else 1
        rows.append((who, "optimism", (loss - sign * stated.value) / unit))
        rows.append((who, "coverage", stated.ci_low <= sign * loss <= stated.ci_high))
        rows.append((who, "width", (stated.ci_high - stated.ci_low) / unit))
    return rows


def grid_search(problem, studies):
    """The best of 256 settings, by 500 runs of each model's own `simulate`."""
    settings = drawn(problem.levers, qmc.Sobol(len(problem.levers), seed=0).random(256))
    others = drawn(problem.others, np.random.default_rng(0).random((500, len(problem.others))))
    rows = pd.DataFrame(
        {x: y.repeat(500) for x, y in settings.items()}
        | {x: np.tile(y, 256) for x, y in others.items()}
    )
    outputs = {x: y.model.simulate(rows)[x].to_numpy().reshape(256, -1) for x, y in studies.items()}
    loss, slacks = judged(problem, outputs, settings)
    best = np.lexsort((loss, np.maximum(-slacks, 0).sum(axis=0)))[0]
    return {name: x[best] for name, x in settings.items()}


def by_optuna(problem, seed, repeats):
    """Its default sampler, with each trial judged on so many runs."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    rng = np.random.default_rng(seed)

    def suggested(trial, name, law):
        if not isinstance(law, list):
            return trial.suggest_float(name, *law.support())
        if isinstance(law[0], str):
            return trial.suggest_categorical(name, law)
        return law[trial.suggest_int(name, 0, len(law) - 1)]

    def objective(trial):
        setting = {
            name: np.array([suggested(trial, name, x)]) for name, x in problem.levers.items()
        }
        others = drawn(problem.others, rng.random((repeats, len(problem.others))))
        outputs = problem.simulator(
            {x: y.repeat(repeats) for x, y in setting.items()} | others, rng
        )
        loss, slacks = judged(problem, {x: y[None] for x, y in outputs.items()}, setting)
        trial.set_user_attr("found", (np.maximum(-slacks, 0).sum(), loss[0], setting))
        return loss[0]

    short = (lambda trial: [trial.user_attrs["found"][0]]) if problem.constraints else None
    study = optuna.create_study(
        sampler=optuna.samplers.TPESampler(seed=seed, constraints_func=short)
    )
    study.optimize(objective, RUNS // repeats)
    best = min((trial.user_attrs["found"] for trial in study.trials), key=lambda x: x[:2])
    return {name: x[0] for name, x in best[2].items()}


def one_sample(name, seed, true, worths):
    start_r()
    problem, rows = PROBLEMS[name], []
    runs, outputs = sample(problem, seed)
    analyse = functools.partial(timed, pj.analyze, inputs=problem.laws, progress=False, jobs=1)
    studies, seconds = kept(f"choice-{name}-{seed}", lambda: analyse(runs, outputs))
    if "baselines" in PARTS:
        rows += scores("grid search", name, grid_search(problem, studies), true)
        for repeats in 4, 10:
            rows += scores(
                f"Optuna, {repeats} a trial", name, by_optuna(problem, seed, repeats), true
            )
    if "best" in PARTS:
        choice, taken = timed(studies.best, **problem.aim)
        rows += scores("best", name, choice.settings, true, choice)
        rows += [
            ("best", "time over analyze", taken / seconds),
            ("best", "feasible", choice.feasible),
        ]
        if worths is not None and len(worths) and seed < SAMPLES / 3:
            found, taken = timed(choice.worth)
            found = found.set_index("input").loc[worths.index]
            error = (found.estimate - worths).abs().max()
            rows.append(("worth", "error over regret's unit", error / true[2]))
            rows.append(("worth", "time over analyze", taken / seconds))
            if worths.max() > 0.02 * true[2]:
                rows.append(("worth", "error over the largest", error / worths.max()))
                rows.append(("worth", "right order", found.estimate.idxmax() == worths.idxmax()))
                covered = (found.ci_low <= worths) & (worths <= found.ci_high)
                rows.append(("worth", "coverage", covered.mean()))
    if "explore" in PARTS and seed < SAMPLES / 2:
        simulator = functools.partial(one_run, name)
        options = {"budget": RUNS, "seed": seed, "progress": False}
        choice = pj.explore(simulator, problem.laws, **options, **problem.aim).choice
        rows += scores("explore", name, choice.settings, true, choice)
    return rows


def ten_outputs(n):
    from benchmarks import suite

    rng, laws = np.random.default_rng(0), suite.laws("wave")
    x = rng.random((len(laws), n))
    outputs = {f"y{i}": suite.SIMULATORS["wave"][0](np.roll(x, i, 0), rng) for i in range(10)}
    runs, seconds = pd.DataFrame(dict(zip(laws, x, strict=True)) | outputs), []
    for names in ["y0"], *([name] for name in outputs), list(outputs):
        start = time.perf_counter()
        pj.analyze(runs, names, inputs=laws, progress=False, jobs=min(len(names), 2))
        seconds.append(time.perf_counter() - start)
    ratio = seconds[-1] / np.mean(seconds[1:-1])
    print(
        f"With jobs=2, ten outputs of {n} runs take {seconds[-1]:.0f} s, or {ratio:.1f} analyses."
    )


def main():
    names, tasks = TUNING if HALF == "tuning" else KEPT_BACK, []
    for name in names:
        true, worths = kept(f"choice-{name}", functools.partial(truth, name)), None
        if "worth" in PARTS:
            worths = kept(f"worth-{name}", functools.partial(true_worth, name))
        tasks += [(name, seed, true, worths) for seed in range(SAMPLES)]
    found = zip(tasks, in_parallel(one_sample, tasks), strict=True)
    rows = pd.DataFrame(
        [(task[0], *row) for task, some in found for row in some],
        columns=["problem", "who", "measure", "value"],
    ).astype({"value": float})
    table = rows.pivot_table("value", ["who", "measure"], "problem", sort=False)
    print(table.assign(mean=table.mean(axis=1)).round(3).to_string())
    if "outputs" in PARTS:
        for n in 1000, 4000:
            ten_outputs(n)
