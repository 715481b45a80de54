"""A call centre with three levers and four uncertain inputs, for the tutorial on decisions."""

import heapq

import numpy as np
from scipy import stats

LAWS = {
    "agents": list(range(8, 17)),
    "slots": list(range(2, 13)),  # places in the queue
    "training": stats.uniform(0, 40),  # hours
    "rate": stats.triang(3 / 7, 80, 70),  # calls an hour
    "handling": stats.truncnorm(-2.5, 2.5, 5.5, 0.6),  # minutes a call
    "patience": stats.loguniform(1.5, 8),  # minutes
    "absence": stats.uniform(0.02, 0.13),
}


def centre(agents, slots, training, rate, handling, patience, absence, seed):
    """One shift of four hours. Callers who find the queue full, or wait too long, are lost."""
    rng = np.random.default_rng(seed)
    free = [0.0] * max(1, int(rng.binomial(agents, 1 - absence)))
    calls = rng.poisson(rate * 4)
    minutes = handling * (1 - 0.2 * (1 - np.exp(-training / 15)))
    arrivals = np.sort(rng.uniform(0, 240, calls))
    lengths = rng.lognormal(np.log(minutes) - 0.18, 0.6, calls)
    queue, waited, lost = [], 0.0, 0
    for now, length, limit in zip(arrivals, lengths, rng.exponential(patience, calls), strict=True):
        while queue and queue[0] <= now:
            heapq.heappop(queue)
        wait = max(free[0] - now, 0)
        if wait and len(queue) >= slots:
            lost += 1
            continue
        heapq.heappush(queue, now + min(wait, limit))
        if wait > limit:
            lost += 1
        else:
            heapq.heapreplace(free, now + wait + length)
            waited += wait
    return {
        "wait": 60 * waited / max(calls - lost, 1),
        "cost": agents * (100 + 0.8 * training) + 6 * slots + 5 * lost,
        "overflow": int(lost > 0.1 * calls),
    }
