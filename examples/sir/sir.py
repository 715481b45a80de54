"""A stochastic SIR epidemic in a closed population, in steps of one day.

Usage: python sir.py R0 DAYS INITIAL VACCINATED SEED
The last line of output is a JSON object.
"""

import json
import math
import random
import sys

POPULATION = 100


def sir(r0, days, initial, vaccinated, seed):
    """The share of the population that is ever infected, and the most who are ill at once."""
    rng = random.Random(seed)
    susceptible = round((POPULATION - initial) * (1 - vaccinated))
    ill = cases = peak = initial
    while ill:
        risk = 1 - math.exp(-r0 / days * ill / POPULATION)
        infected = binomial(rng, susceptible, risk)
        recovered = binomial(rng, ill, 1 / days)
        susceptible -= infected
        ill += infected - recovered
        cases += infected
        peak = max(peak, ill)
    return {"attack": cases / POPULATION, "peak": peak}


def binomial(rng, n, p):
    """By inversion, which is quick for small means. It needs p below 1."""
    u, k, mass = rng.random(), 0, (1 - p) ** n
    while u > mass and k < n:
        u -= mass
        mass *= (n - k) / (k + 1) * p / (1 - p)
        k += 1
    return k


if __name__ == "__main__":
    r0, days, initial, vaccinated, seed = sys.argv[1:]
    print(json.dumps(sir(float(r0), float(days), int(initial), float(vaccinated), int(seed))))
