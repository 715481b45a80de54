"""How often the inputs of a table are found, on random tables whose roles are known."""

import itertools
import time

import numpy as np
import pandas as pd
from scipy import linalg
from scipy.stats import qmc

from benchmarks.common import FIRST_SEED
from benchmarks.designs import cross, steps
from benchmarks.sampling import efast, saltelli, trajectories
from pyjointr.tables.roles import find_roles

TABLES = 300


def draws(rng, n, d):
    """Uniform, normal or log-normal inputs, or a mixture, each in its own units."""
    laws = [rng.random, rng.standard_normal, lambda n: rng.lognormal(0, 0.5, n)]
    kind = rng.choice(4, p=[0.5, 0.2, 0.1, 0.2])
    return np.column_stack([laws[rng.integers(3) if kind == 3 else kind](n) for _ in range(d)])


def grid(rng):
    levels = [np.linspace(0, 1, rng.integers(2, 7)) for _ in range(rng.integers(2, 5))]
    sites = np.array(list(itertools.product(*levels)))
    x = sites.repeat(max(rng.choice([1, 3, 10]), -(-30 // len(sites))), axis=0)
    return x[rng.random(len(x)) < rng.choice([1, 1, 0.95])]  # some lose runs


def replicated(rng):
    sites = draws(rng, rng.choice([20, 50, 200]), rng.integers(2, 7))
    share = rng.choice([1, 1, 0.3])
    return sites.repeat(np.where(rng.random(len(sites)) < share, rng.integers(2, 6), 1), axis=0)


def sample(rng):
    return draws(rng, rng.choice([50, 200, 1000]), rng.integers(2, 7))


def mixed(rng):
    """Factors on a grid, and further inputs drawn anew for each run."""
    factors = np.array(list(itertools.product(*[range(rng.integers(2, 4))] * rng.integers(1, 3))))
    factors = factors.repeat(rng.choice([20, 100]), axis=0)
    return np.column_stack([factors, draws(rng, len(factors), rng.integers(1, 4))])


def correlated(rng):
    d = rng.integers(2, 6)
    z = rng.standard_normal((rng.choice([50, 200, 1000]), d))
    for j in rng.choice(np.arange(1, d), rng.integers(1, d), replace=False):
        rho = rng.choice([-1, 1]) * rng.uniform(0.3, 0.9)
        z[:, j] = rho * z[:, rng.integers(j)] + np.sqrt(1 - rho**2) * z[:, j]
    z = [z, z.argsort(axis=0).argsort(axis=0) + rng.random(z.shape), np.exp(z / 2)][rng.integers(3)]
    return z.repeat(rng.choice([1, 1, 3]), axis=0)


def signal(rng, x):
    z = (x - x.mean(axis=0)) / x.std(axis=0)
    d = z.shape[1]
    f = z @ (rng.normal(size=d) * (rng.random(d) < 0.8)) + 0.5 * z[:, rng.integers(d)]
    f += rng.normal(0, 0.5) * z[:, rng.integers(d)] * z[:, rng.integers(d)]
    return (f - f.mean()) / f.std()


def table(rng, design, layout):
    """The noise is 1% to 80% of the variance. Other outputs follow the response, or do not."""
    x = design(rng)
    noise, shock = rng.choice([0.1, 0.5, 2]), rng.normal(size=len(x))
    y = signal(rng, x) + noise * shock
    units = 10.0 ** rng.integers(-2, 3, x.shape[1]) if rng.random() < 0.5 else 1
    columns = dict(zip("abcdefg", (x * units).T, strict=False))
    inputs, others = list(columns), []
    for name in ["cost", "peak", "loss"][: 0 if "no other" in layout else rng.integers(1, 4)]:
        own = signal(rng, x) + noise * (rng.choice([0, 0.7]) * shock + rng.normal(size=len(x)))
        value = 3 * y + 0.3 * rng.normal(size=len(x)) if rng.random() < 0.4 else own
        columns[name] = [value, np.exp(value / value.std()), np.round(5 * value)][rng.integers(3)]
        others.append(name)
    names = LAYOUTS[layout](inputs, others, rng)
    return pd.DataFrame(columns | {"y": y})[list(names)], inputs


DESIGNS = {
    "Grid": grid,
    "Sample with replicates": replicated,
    "Sample": sample,
    "Factors and a sample": mixed,
    "Correlated inputs": correlated,
}


def stepped(rng):
    return [saltelli, trajectories, efast][rng.integers(3)](rng)[:, :7]


def crossed(rng):
    """Sampled scenarios under a few policies, each with its levers."""
    levers = rng.random((rng.integers(3, 12), rng.integers(1, 4))).round(2)
    return cross(draws(rng, rng.choice([20, 60]), rng.integers(1, 5)), levers)


def rounded(rng):
    """A Latin hypercube of whole numbers and log-uniform values, written to three digits."""
    u = qmc.LatinHypercube(rng.integers(2, 8), seed=rng).random(rng.choice([60, 150, 500]))
    forms = [lambda x: np.ceil(5 * x), lambda x: np.ceil(90 * x), lambda x: 100**x, lambda x: x]
    x = np.column_stack([forms[rng.integers(4)](column) for column in u.T])
    return x.round(3).repeat(rng.choice([1, 1, 4]), axis=0)


def swept(rng):
    count, values = rng.integers(2, 6), np.linspace(0, 1, rng.integers(5, 12))
    x = np.array([np.where(np.arange(count) == i, x, 0.5) for i in range(count) for x in values])
    return x.repeat(rng.choice([3, 10]), axis=0)


def fraction(rng):
    runs = rng.choice([16, 32, 64])
    x = linalg.hadamard(runs)[:, rng.choice(np.arange(1, runs), rng.integers(4, 8), replace=False)]
    return x.repeat(rng.choice([1, 2, 5]), axis=0)


def partly_run(rng):
    """A sample under the levels of a switch, in replicates, of which a tenth were lost."""
    x = cross(draws(rng, rng.choice([15, 40]), rng.integers(2, 5)), steps(rng.integers(2, 5)))
    x = x.repeat(rng.choice([1, 3]), axis=0)
    return x[rng.random(len(x)) > 0.1]


CHECKED_ON = {
    "Saltelli, Morris, eFAST": stepped,
    "Scenarios by policies": crossed,
    "Rounded Latin hypercube": rounded,
    "One at a time": swept,
    "Two-level fraction": fraction,
    "Sample by a switch, runs lost": partly_run,
}
LAYOUTS = {
    "no other output": lambda x, others, rng: [*x, "y"],
    "outputs after y": lambda x, others, rng: [*x, "y", *others],
    "outputs before y": lambda x, others, rng: [*x, *others, "y"],
    "an input after y": lambda x, others, rng: [*x[:-1], "y", x[-1], *others[1:]],
    "shuffled": lambda x, others, rng: map(str, rng.permutation([*x, *others, "y"])),
}


def outcome(frame, inputs):
    roles = find_roles(frame, ["y"])
    if set(roles.inputs) == set(inputs):
        return "right, in doubt" if roles.doubts else "right"
    if roles.doubts:
        return "wrong, in doubt"
    return "input dropped" if set(inputs) - set(roles.inputs) else "output kept"


def outcomes(design, layout, tables=TABLES):
    makers = DESIGNS | CHECKED_ON
    seeds = ([FIRST_SEED, list(makers).index(design), len(layout), i] for i in range(tables))
    return [outcome(*table(np.random.default_rng(s), makers[design], layout)) for s in seeds]


def show(designs, tables):
    kinds = ["right", "right, in doubt", "wrong, in doubt", "input dropped", "output kept"]
    shares = {
        (layout, design): pd.Series(outcomes(design, layout, tables)).value_counts(normalize=True)
        for layout in LAYOUTS
        for design in designs
    }
    found = 100 * pd.DataFrame(shares).T.reindex(columns=kinds).fillna(0)
    print(f"Percent of {tables} tables in each row. The last two columns are silent errors.\n")
    for part in found, *(found.groupby(level=i, sort=False).mean() for i in (0, 1)):
        print(part.round(1).to_string(), end="\n\n")


def main():
    show(DESIGNS, TABLES)
    print("Further kinds of design, which led to two corrections of the rules.")
    show(CHECKED_ON, TABLES // 3)
    rng = np.random.default_rng(FIRST_SEED)
    for replicates in 1, 10:
        x = rng.random((2_000_000 // replicates, 6)).repeat(replicates, axis=0)
        y = signal(rng, x) + rng.normal(size=len(x))
        frame = pd.DataFrame(x, columns=list("abcdef")).assign(cost=y + rng.random(len(x)), y=y)
        start = time.process_time()
        result = outcome(frame, list("abcdef"))
        seconds = time.process_time() - start
        print(f"2,000,000 rows, 8 columns, {replicates} at a site: {result}, {seconds:.1f} s")
