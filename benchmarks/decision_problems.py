"""Simulators with levers, a goal and constraints. Each takes columns and a generator."""

from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from benchmarks import noisy_simulators

U = stats.uniform


class Problem(NamedTuple):
    simulator: Any
    levers: dict
    others: dict
    goal: str
    loss: Any
    """The goal from outputs (settings, runs) and levers (settings), where less is better."""
    constraints: dict = {}  # noqa: RUF012
    """Each one's text, and its slack in the same form."""
    maximize: bool = False

    @property
    def laws(self):
        return self.levers | self.others

    @property
    def aim(self):
        goal = {"maximize" if self.maximize else "minimize": self.goal}
        return {"levers": list(self.levers), "subject_to": list(self.constraints), **goal}


def normal(x, rng):
    return rng.standard_normal(len(next(iter(x.values()))))


def upkeep(x, rng):
    return {
        "cost": noisy_simulators.upkeep([x["interval"], x["spares"], x["life"], x["wear"]], rng)
    }


def newsvendor(x, rng):
    """One order for a season, at a price that sets the demand."""
    demand = x["market"] * (x["price"] / 10) ** -x["elasticity"] * np.exp(0.25 * normal(x, rng))
    return {"profit": x["price"] * np.minimum(demand, x["order"]) - 5 * x["order"]}


def moulding(x, rng):
    """A part's length, where heat damps the effect of humidity and each machine has its scatter."""
    old, new = x["machine"] == "old", x["machine"] == "new"
    mean = 2 + 3 * x["pressure"] + 1.5 * x["heat"] - 2 * x["time"] ** 2 + 0.5 * old
    scatter = 0.25 * np.exp(0.5 * old - 0.4 * new + 1.2 * np.abs(x["time"] - 0.4))
    return {"length": mean + 2.4 * x["humidity"] * (0.8 - x["heat"]) + scatter * normal(x, rng)}


def staffing(x, rng):
    """The mean wait of forty customers at a desk that more clerks and training make quicker."""
    service, wait, total = 6 / x["clerks"] / (1 + 0.6 * np.sqrt(x["training"])), 0, 0
    for _ in range(40):
        gap = rng.exponential(1 / x["rate"])
        wait = np.maximum(wait + rng.exponential(service) - gap, 0)
        total = total + wait
    return {"wait": total / 40}


def dikes(x, rng):
    """The flood behind three stretches of dike, with a basin and a pump."""
    level = x["river"] - 1.2 * np.sqrt(x["basin"]) + 0.35 * rng.gumbel(size=len(x["river"]))
    heights = 0.6 + 2 * x["north"], 0.1 + 2.5 * x["middle"], 1 + 1.5 * x["south"]
    spill = sum(np.logaddexp(0, 3 * (level - height)) for height in heights)
    return {"flood": spill * (1 - 0.4 * x["pump"])}


def inventory(x, rng):
    """An (s, S) policy's cost a period: Poisson demand of 10, backlog 9, holding 1, set-up 64."""
    low, high = x["s"], x["S"]
    level, cost = high * 1.0, 0
    for period in range(150):
        order = level <= low
        level = np.where(order, high, level) - rng.poisson(10, len(level))
        cost = cost + (period >= 50) * (64 * order + np.maximum(level, -9 * level))
    return {"cost": cost / 100}


def exact_inventory_cost(low, high):
    """By the renewal formula of Veinott and Wagner (1965)."""
    demand = np.arange(200)
    chances, visits = stats.poisson.pmf(demand, 10), []
    for j in range(high - low):
        visits.append(((j == 0) + np.dot(chances[1 : j + 1], visits[::-1])) / (1 - chances[0]))
    left = high - np.arange(high - low)[:, None] - demand
    return (64 + np.dot(visits, np.maximum(left, -9 * left) @ chances)) / sum(visits)


def dosing(x, rng):
    """A drug's benefit, and whether the patient has a side effect."""
    slow = x["form"] == "slow"
    exposure = x["dose"] / x["weight"] * np.exp(0.25 * normal(x, rng))
    peak = exposure * (0.6 + 0.06 * x["hours"]) * (1 - 0.25 * slow)
    benefit = 100 * exposure / (exposure + 0.8) * (1 - ((x["hours"] - 12) / 20) ** 2) - 4 * slow
    harmed = rng.random(len(peak)) < special.expit(3 * peak - 6)
    return {"benefit": benefit + 5 * normal(x, rng), "harmed": 1.0 * harmed}


def farm(x, rng):
    """A year's income from two crops, with irrigation against a dry year."""
    water = x["rain"] + 0.8 * x["irrigation"] + 0.2 * normal(x, rng)
    maize = 14 * np.tanh(1.3 * water) * (0.6 + x["fertiliser"] - 0.6 * x["fertiliser"] ** 2)
    millet = 8 + 1.5 * water + 2 * normal(x, rng)
    income = x["share"] * maize * np.exp(0.15 * normal(x, rng)) + (1 - x["share"]) * millet
    return {"income": income - 3.5 * x["irrigation"] ** 2 - 1.5 * x["fertiliser"]}


def damper(x, rng):
    """The swing of a tower with a tuned damper, in wind of uncertain frequency."""
    mistuning = (x["tuning"] - x["frequency"]) ** 2 / (0.05 + 0.3 * x["damping"]) ** 2
    relief = 0.7 / (1 + mistuning) * (1 - 0.5 * x["damping"])
    return {"swing": 10 * x["wind"] * (1 - relief) * np.exp(0.15 * normal(x, rng))}


def reactor(x, rng):
    """The yield and the impurity of a batch."""
    rate = np.exp(2 * x["heat"] - 1) * (0.5 + x["catalyst"]) * (0.85 + 0.3 * x["stirring"])
    made = 1 - np.exp(-2 * rate * (0.3 + x["time"]) * x["purity"])
    spoilt = 0.25 * x["heat"] ** 2 * (0.3 + x["time"]) + 0.06 * x["catalyst"]
    noise = normal(x, rng)
    return {
        "product": 100 * made * (1 - spoilt) + 3 * noise - 4 * (x["solvent"] - 0.6) ** 2,
        "impurity": 100 * made * spoilt * np.exp(0.2 * (0.6 * normal(x, rng) - 0.8 * noise)),
    }


def unit(*names):
    return dict.fromkeys(names, U())


def works(x):
    return x["north"] + x["middle"] + x["south"] + 1.5 * x["basin"] + 0.5 * x["pump"]


TUNING = {
    "upkeep": Problem(
        upkeep, unit("interval", "spares"), unit("life", "wear"),
        "mean(cost)", lambda y, x: y["cost"].mean(1),
    ),
    "newsvendor": Problem(
        newsvendor,
        {"order": list(range(10, 121, 5)), "price": U(7, 13)},
        {"market": U(60, 50), "elasticity": U(1.5, 1)},
        "mean(profit)", lambda y, x: -y["profit"].mean(1), maximize=True,
    ),
    "moulding": Problem(
        moulding,
        unit("pressure", "heat", "time") | {"machine": ["old", "usual", "new"]},
        {"humidity": U(-1, 2)},
        "rmse(length, 4)", lambda y, x: np.sqrt(np.mean((y["length"] - 4) ** 2, 1)),
    ),
    "staffing": Problem(
        staffing, {"clerks": list(range(3, 13)), "training": U()}, {"rate": U(0.7, 0.6)},
        "clerks + 3 * training", lambda y, x: x["clerks"] + 3 * x["training"],
        {"q90(wait) <= 2": lambda y, x: 2 - np.quantile(y["wait"], 0.9, axis=1)},
    ),
    "dikes": Problem(
        dikes, unit("north", "middle", "south", "basin", "pump"), {"river": U(1, 1.5)},
        "chance(flood > 2)", lambda y, x: np.mean(y["flood"] > 2, 1),
        {"north + middle + south + 1.5 * basin + 0.5 * pump <= 2": lambda y, x: 2 - works(x)},
    ),
    "cheap dikes": Problem(
        dikes, unit("north", "middle", "south", "basin", "pump"), {"river": U(1, 1.5)},
        "north + middle + south + 1.5 * basin + 0.5 * pump", lambda y, x: works(x),
        {"chance(flood > 2) <= 0.3": lambda y, x: 0.3 - np.mean(y["flood"] > 2, 1)},
    ),
    "long parts": Problem(
        moulding,
        unit("pressure", "heat", "time") | {"machine": ["old", "usual", "new"]},
        {"humidity": U(-1, 2)},
        "mean(length)", lambda y, x: -y["length"].mean(1),
        {"sd(length) <= 0.4": lambda y, x: 0.4 - y["length"].std(1)}, maximize=True,
    ),
}  # fmt: skip
KEPT_BACK = {
    "inventory": Problem(
        inventory, {"s": list(range(-5, 20)), "S": list(range(20, 81))}, {},
        "mean(cost)", lambda y, x: y["cost"].mean(1),
    ),
    "dosing": Problem(
        dosing,
        {"dose": U(20, 180), "hours": [4, 6, 8, 12, 16, 24], "form": ["quick", "slow"]},
        {"weight": U(50, 50)},
        "mean(benefit)", lambda y, x: -y["benefit"].mean(1),
        {"chance(harmed) <= 0.15": lambda y, x: 0.15 - y["harmed"].mean(1)}, maximize=True,
    ),
    "farm": Problem(
        farm, unit("share", "irrigation", "fertiliser"), {"rain": U(0.2, 1)},
        "q10(income)", lambda y, x: -np.quantile(y["income"], 0.1, axis=1), maximize=True,
    ),
    "damper": Problem(
        damper, unit("tuning", "damping"), {"frequency": U(0.25, 0.3), "wind": U(0.8, 0.4)},
        "mean(swing) + 2 * sd(swing)", lambda y, x: y["swing"].mean(1) + 2 * y["swing"].std(1),
    ),
    "reactor": Problem(
        reactor, unit("heat", "time", "catalyst", "stirring", "solvent"), {"purity": U(0.7, 0.3)},
        "chance(product > 75)", lambda y, x: -np.mean(y["product"] > 75, 1),
        {"mean(impurity) <= 8": lambda y, x: 8 - y["impurity"].mean(1)}, maximize=True,
    ),
}  # fmt: skip
PROBLEMS = TUNING | KEPT_BACK
