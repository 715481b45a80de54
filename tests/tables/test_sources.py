"""The files of NetLogo, nlrx, Mesa, the EMA Workbench and Dakota."""

import csv
import io
import itertools
import json
import tarfile

import numpy as np
import pandas as pd
import pytest
import rscript

import pyjointr as pj
from pyjointr.tables.advice import cautions_on_rows
from pyjointr.tables.roles import find_roles

GRID = list(itertools.product([0, 0.25, 0.5, 0.75, 1], [0, 0.5, 1]))
TITLE = [["BehaviorSpace results (NetLogo 6.4.0)"], ["m.nlogo"], ["e"], ["01/02/2024 10:00"]]
TITLE += [["min-pxcor", "max-pxcor", "min-pycor", "max-pycor"], [0, 9, 0, 9]]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def inputs(data, response="y"):
    roles = find_roles(pj.read_table(data), [response])
    assert roles.doubts == []
    return roles.inputs


def netlogo_file(path, rows):
    with open(path, "w", newline="") as file:
        csv.writer(file, quoting=csv.QUOTE_ALL).writerows([*TITLE, *rows])
    return path


@pytest.mark.parametrize("every_step", [True, False])
@pytest.mark.parametrize("new", [True, False], ids=["6.4", "6.1"])
def test_the_spreadsheet_output_gives_the_runs_of_the_table(tmp_path, new, every_step):
    ends = {run: 2 + run % 3 for run in range(1, 801)}  # More columns than a table may have.
    names = ["[step]", "y", "count, all", "z"][not new :]

    def measured(run, step):
        return [step, run + step / 8, step * 2, run % 5][not new :]

    def row(label, block):
        return [label, *(cell for run in ends for cell in [*block(run), *[""] * 4][: len(names)])]

    sheet = [row("[run number]", lambda run: [run] * 4), row("a", lambda run: [run % 4 / 2])]
    if every_step:
        sheet += [
            row("[reporter]", lambda _: names),
            row("[final]", lambda r: measured(r, ends[r])),
        ]
    sheet += [row("[total steps]" if new else "[steps]", lambda run: [ends[run]] * 4), []]
    final = "[final value]" if new else "[initial & final values]"
    sheet.append(row("[all run data]" if every_step else final, lambda _: names))
    steps = range(5) if every_step else [None]
    table = [["[run number]", "a", "[step]", "y", "count, all", "z"]]
    for step in steps:
        at = {run: end if step is None else step for run, end in ends.items()}
        at = {run: now for run, now in at.items() if now <= ends[run]}
        sheet.append(row("", lambda run, at=at: measured(run, at[run]) if run in at else []))
        table += [[run, run % 4 / 2, now, *measured(run, now)[-3:]] for run, now in at.items()]
    paths = netlogo_file(tmp_path / "sheet", sheet), netlogo_file(tmp_path / "table", table)
    for wanted in "last", "all":
        pd.testing.assert_frame_equal(*(pj.read_table(path, steps=wanted) for path in paths))
    assert len(pj.read_table(paths[0])) == 800


def test_the_public_spreadsheet_equals_its_twin(shared):
    table = pj.read_table(shared / "data" / "netlogo_butterfly.csv")
    sheet = pj.read_table(shared / "data" / "netlogo_butterfly_spreadsheet.csv")
    pd.testing.assert_frame_equal(sheet, table.sort_values("[run number]", ignore_index=True))


def test_stats_and_lists_outputs_are_refused_by_name(tmp_path):
    stats = [["a", "[step]", "(mean) y", "(std) y"], [1, 0, 2.5, 0.5], [1, 1, 3.5, 0.5]]
    lists = [["[reporter]", "[run number]", "a", "[step]", "[0]", "[1]"], ["xs", 1, 2, 0, 7]]
    for name, rows in ("stats", stats), ("lists", lists):
        with pytest.raises(pj.DataError, match=f"{name} output.*table or spreadsheet"):
            pj.read_table(netlogo_file(tmp_path / "output.csv", rows))


@pytest.mark.parametrize(
    "run, step",
    [("X.run.number.", "X.step."), ("_run_number_", "_step_"), ("run_number", "step")],
)
def test_netlogo_under_mangled_names(rng, run, step):
    rows = [
        [i + 1, a, b, t, rng.normal(), (a + b + rng.normal()) * t]
        for i, (a, b) in enumerate(GRID * 2)
        for t in range(3)
    ]
    d = pd.DataFrame(rows, columns=[run, "a", "b", step, "other", "y"])
    assert pj.read_table(d).y.tolist() == d.y[2::3].tolist()
    assert inputs(d) == ["a", "b"]


NLRX = r"""
setOldClass(c("tbl_df", "tbl", "data.frame"))
setClass("experiment", representation(metrics = "character"))
setClass("simdesign", representation(simobject = "list", simoutput = "tbl_df"))
setClass("nl", representation(experiment = "experiment", simdesign = "simdesign"))
g <- expand.grid(step = 1:3, row = 1:6, seed = c(-17, 902))
d <- data.frame(`[run number]` = 1, a = ceiling(g$row / 2), `random-seed` = g$seed,
                `[step]` = g$step, y = seq_len(36) / 2, siminputrow = g$row, check.names = FALSE)
d$metrics.turtles <- rep(list(data.frame(who = 1:2)), 36)
made <- function(d) new("nl", experiment = new("experiment", metrics = "y"), simdesign = new(
  "simdesign", simobject = list(function(x) x, lm(dist ~ speed, cars)),
  simoutput = structure(d, class = c("tbl_df", "tbl", "data.frame"))))
saveRDS(made(d), "nl.rds"); saveRDS(made(data.frame()), "unrun.rds")
"""


def test_nlrx(tmp_path):
    rscript.run(NLRX, tmp_path)
    assert pj.read_table(tmp_path / "nl.rds").y.tolist() == [1.5 * i for i in range(1, 13)]
    assert inputs(tmp_path / "nl.rds") == ["a"]
    assert len(pj.read_table(tmp_path / "nl.rds", steps="all")) == 36
    with pytest.raises(pj.DataError, match=r"nlrx object without results.*setsim"):
        pj.read_table(tmp_path / "unrun.rds")


def batch(rng, sites, iterations=3, steps=(9,), agents=False):
    rows = []
    for run, (i, site) in enumerate(itertools.product(range(iterations), sites)):
        for step in steps:
            y = sum(site) * (step + 1) / 10 + 0.3 * rng.normal()
            row = {"RunId": run, "iteration": i, "Step": step, **dict(zip("abc", site))}  # noqa: B905
            row |= {"wealth": 3 * y + 0.1 * rng.normal(), "y": y}
            ids = range(1, rng.integers(3, 7)) if agents else ()
            rows += [row | {"AgentID": k, "own": rng.random()} for k in ids] or [row]
    return rows


def test_mesa_sampled_and_repeated_values(rng):
    assert inputs(batch(rng, rng.random((50, 3)))) == ["a", "b", "c"]
    indexed = pd.DataFrame(batch(rng, GRID, steps=(0, 1, 2))).reset_index(names="line")
    assert inputs(indexed) == inputs(indexed.convert_dtypes()) == ["a", "b"]
    assert inputs(batch(rng, rng.random((150, 3)), 1)) == ["a", "b", "c"]
    assert inputs(batch(rng, list(itertools.product((1, 1, 2, 2, 3), (0, 0.5, 1))))) == ["a", "b"]


@pytest.mark.parametrize("agents", [False, True])
@pytest.mark.parametrize("steps", [(9,), (0, 1, 2), (0, 1, 1, 2, 2)])
def test_mesa_joined_batches_and_repeated_steps(rng, steps, agents):
    alone = [batch(rng, [(1, b, c)], 1, steps, agents) for b, c in rng.random((60, 2))]
    grids = [batch(rng, [(a, b) for a in range(5)], 4, steps, agents) for b in range(3)]
    for batches, names in (alone, ["b", "c"]), (grids, ["a", "b"]):
        rows = [row for rows in batches for row in rows]
        ends = [{row["RunId"]: row["y"] for row in rows} for rows in batches]
        assert pj.read_table(rows).y.tolist() == [y for runs in ends for y in runs.values()]
        assert inputs(rows) == names


def test_joined_mesa_runs_that_stop_at_different_steps_all_count(rng):
    stops = [row for _ in range(3) for row in batch(rng, GRID, 2)]
    assert len(pj.read_table(pd.DataFrame(stops).assign(Step=rng.integers(5, 99, 90)))) == 90


@pytest.fixture
def results(rng):
    scenarios = pd.DataFrame(rng.random((20, 2)), columns=["u1", "u2"]).assign(scenario=range(20))
    policies = pd.DataFrame({"lever": [0.1, 0.7, 0.4], "policy": [20, 21, 22], "model": "m"})
    x = policies.merge(scenarios, how="cross")[["u1", "u2", "lever", "scenario", "policy", "model"]]
    y = (x.u1 + x.lever).to_numpy() + 0.1 * rng.normal(size=60)
    return x, {"cost": rng.random(60), "y": y, "path": np.outer(y, [1, 2, 3])}


def tar(path, files):
    with tarfile.open(path, "w:gz") as archive:
        for name, text in files.items():
            part = tarfile.TarInfo(name)
            part.size = len(text)
            archive.addfile(part, io.BytesIO(text.encode()))
    return path


def test_ema_pair_and_archives(tmp_path, results):
    x, outcomes = results
    kinds = [["ScalarOutcome", name, f"{name}.cls"] for name in ("cost", "y")]
    kinds.append(["TimeSeriesOutcome", "path", "path.csv"])
    new = {"experiments.csv": x.to_csv(index=False)}
    old = new | {"outcomes metadata.csv": "cost,(60,)\ny,(60,)\npath,(60, 3)"}
    new["metadata.json"] = json.dumps({"outcomes": kinds})
    for _, name, file in kinds:
        new[file] = pd.DataFrame(outcomes[name]).to_csv(index=False, header=name == "path")
        old[f"{name}.csv"] = pd.DataFrame(outcomes[name]).to_csv(index=False, header=False)
    for data in results, tar(tmp_path / "new.tar.gz", new), tar(tmp_path / "old.tar.gz", old):
        frame = pj.read_table(data)
        assert frame.y.tolist() == outcomes["y"].tolist()
        assert frame.path.tolist() == outcomes["path"][:, 2].tolist()
        assert inputs(data) == ["u1", "u2", "lever"]
        assert pj.read_table(data, steps="all").path.tolist() == outcomes["path"].ravel().tolist()
    study = pj.analyze(results, "y", model="glm", dispersion="~ 1", progress=False)
    assert (study.inputs, study.model.n) == (["u1", "u2", "lever"], 60)
    # The pair does not say that `path` is a time series.
    doubts = [cautions_on_rows(pj.read_table(results), ["u1"], [name]) for name in ("y", "path")]
    assert list(map(len, doubts)) == [0, 1]
    with pytest.raises(pj.DataError, match=r"60 experiments.*'y'"):
        pj.read_table((x, {"y": outcomes["y"][1:]}))


def test_ema_replications_are_runs_and_steps_are_not(rng, results):
    x, outcomes = results
    y = outcomes["y"][:, None] + rng.normal(size=(60, 8))
    assert pj.read_table((x, {"y": y})).y.tolist() == y.ravel().tolist()
    assert pj.read_table((x, {"y": y[:, :, None] * [1, 2]})).y.tolist() == (2 * y).ravel().tolist()
    for course in y + np.arange(8), rng.normal(size=(60, 8)).cumsum(axis=1):
        assert pj.read_table((x, {"y": course})).y.tolist() == course[:, -1].tolist()


@pytest.mark.parametrize("names", [["response_fn_1", "response_fn_2"], ["mass", "stress"]])
@pytest.mark.parametrize("interface", [True, False])
def test_dakota(tmp_path, rng, names, interface):
    x = rng.random((100, 2))
    y = 2 * x[:, 0] + x[:, 1] + 0.2 * rng.normal(size=100)
    rows = [["%eval_id", "interface", "x1", "x2", *names]]
    rows += [[i + 1, "NO_ID", *x[i], y[i], 3 * y[i] + 0.05 * rng.normal()] for i in range(100)]
    lines = ("".join(f"{cell!s:<22} " for cell in [row[0], *row[2 - interface :]]) for row in rows)
    (tmp_path / "runs.dat").write_text("\n".join(lines))
    assert [inputs(tmp_path / "runs.dat", name) for name in names] == [["x1", "x2"]] * 2
