"""A rumour among people who walk on a grid, as a Mesa model. What decides its reach, and when?

Usage: pip install mesa networkx; python mesa_rumour.py
It writes rumour.csv, from which a second call resumes, two figures and rumour.html.
"""

import mesa
from mesa.discrete_space import CellAgent, OrthogonalMooreGrid
from scipy import stats

import pyjointr as pj

PEOPLE, SIDE, STEPS = 40, 5, 15
INPUTS = {
    "telling": stats.uniform(0.1, 0.7),
    "tiring": stats.uniform(0, 0.3),
    "first": [1, 2, 3, 4],
}


class Person(CellAgent):
    def __init__(self, model, cell, knows):
        super().__init__(model)
        self.cell, self.knows, self.talks = cell, knows, knows

    def step(self):
        self.cell = self.cell.neighborhood.select_random_cell()
        if not self.talks:
            return
        for other in self.cell.agents:
            if not other.knows and self.random.random() < self.model.telling:
                other.knows = other.talks = True
        self.talks = self.random.random() >= self.model.tiring


class Rumour(mesa.Model):
    def __init__(self, telling, tiring, first, seed):
        super().__init__(rng=seed)
        self.telling, self.tiring = telling, tiring
        grid = OrthogonalMooreGrid((SIDE, SIDE), torus=True, random=self.random)
        for i in range(PEOPLE):
            Person(self, grid.all_cells.select_random_cell(), knows=i < first)
        self.datacollector = mesa.DataCollector(
            {
                "knowing": lambda model: sum(person.knows for person in model.agents),
                "talking": lambda model: sum(person.talks for person in model.agents),
            }
        )
        self.datacollector.collect(self)

    def step(self):
        self.agents.shuffle_do("step")
        self.datacollector.collect(self)


def simulate(telling, tiring, first, seed):
    """A DataFrame with a row for each step, which `pj.run` keeps whole."""
    model = Rumour(telling, tiring, first, seed)
    for _ in range(STEPS):
        model.step()
    return model.datacollector.get_model_vars_dataframe()


if __name__ == "__main__":
    runs = pj.run(simulate, pj.design(INPUTS, 256, replicates=2), out="rumour.csv")
    study = pj.analyze(runs, "knowing", inputs=INPUTS)
    print(study)
    pj.plots.effects(study).savefig("rumour-effects.png", dpi=80)
    series = pj.analyze_series(runs, "knowing", inputs=INPUTS)
    print(series)
    pj.plots.over_time(series).savefig("rumour-over-time.png", dpi=100)
    series.report("rumour.html")
