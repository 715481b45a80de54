"""Tables written by spreadsheets, Arrow, R, NetLogo, Mesa, SALib and the runner."""

import itertools

import numpy as np
import openpyxl
import pandas as pd
import pytest
import rscript
from helpers import codes, left_out
from SALib.sample import latin

import pyjointr as pj
from pyjointr.execution.writing import csv_text
from pyjointr.tables.read import as_frame
from pyjointr.tables.roles import find_roles

RUNS = pd.DataFrame(
    {
        "flow rate": [0.1, 1e-7, np.nan, 1.234],
        "n": [1, 2, 3, 40],
        "soil": ["sand", 'wet "clay"', np.nan, "sand"],
        "wet": [True, False, True, True],
    }
)
R_WRITES = r"""
d <- data.frame(`flow rate` = c(0.1, 1e-7, NA, 1.234), n = c(1L, 2L, 3L, 40L),
                soil = c("sand", 'wet "clay"', NA, "sand"), wet = c(TRUE, FALSE, TRUE, TRUE),
                check.names = FALSE)
write.csv(d, "csv"); write.csv2(d, "csv2"); write.table(d, "table")
write.table(d, "tabs", sep = "\t", qmethod = "double"); write.table(d, "comma", dec = ",")
saveRDS(d, "rds"); saveRDS(d, "xz", compress = "xz"); saveRDS(d, "plain", compress = FALSE)
save(d, file = "rdata")
rownames(d) <- c("a b", "c", "d", "e"); write.csv(d, "named csv"); write.table(d, "named table")
saveRDS(data.frame(i = 1:3, k = c(1L, NA, 3L), f = factor(c("z", NA, "a"), c("z", "a"))), "factor")
saveRDS(cbind(a = c(1.5, 2), b = c(3, 4)), "matrix")
saveRDS(list(1, 2), "list"); saveRDS(data.frame(a = 1:2e9), "sequence")
saveRDS(data.frame(a = 1, a = 2, check.names = FALSE), "twice")
"""


@pytest.fixture(scope="module")
def from_r(tmp_path_factory):
    folder = tmp_path_factory.mktemp("r")
    rscript.run(R_WRITES, folder)
    return folder


@pytest.mark.parametrize(
    "name",
    [
        *["csv", "csv2", "table", "tabs", "comma", "named csv", "named table"],
        *["rds", "xz", "plain", "rdata"],
    ],
)
def test_written_by_r(from_r, name):
    pd.testing.assert_frame_equal(pj.read_table(from_r / name), RUNS, check_exact=True)


def test_other_r_objects(from_r):
    frame = pj.read_table(from_r / "factor")
    assert list(frame.f.cat.categories) == ["z", "a"]
    assert frame.f.cat.codes.tolist() == [0, -1, 1]
    np.testing.assert_equal(frame[["i", "k"]].to_numpy(), [[1, 1], [2, np.nan], [3, 3]])
    assert pj.read_table(from_r / "matrix").to_dict("list") == {"a": [1.5, 2], "b": [3, 4]}
    for name, message in ("list", "one data frame"), ("sequence", "limit"), ("twice", "same name"):
        with pytest.raises(pj.DataError, match=message):
            pj.read_table(from_r / name)


@pytest.mark.parametrize(
    "write",
    [
        lambda path: RUNS.to_excel(path, index=False),
        lambda path: RUNS.to_excel(path, startrow=3, startcol=2),
        lambda path: RUNS.to_parquet(path),
        lambda path: RUNS.set_axis([7, 3, 9, 1]).to_parquet(path),
        lambda path: RUNS.set_index("flow rate").to_parquet(path),
        lambda path: RUNS.convert_dtypes().astype({"n": str}).to_parquet(path),
    ],
)
def test_written_by_pandas(tmp_path, write):
    write(tmp_path / "runs.xlsx")
    pd.testing.assert_frame_equal(pj.read_table(tmp_path / "runs.xlsx"), RUNS, check_exact=True)


def test_sheets(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
    book.active.append(["Notes on the study"])
    sheet = book.create_sheet("runs")
    for row in ["Study 4"], [], ["x", "y"], [1, "2,5"], [2, "#DIV/0!"], [3]:
        sheet.append(row)
    book.save(path)
    np.testing.assert_equal(pj.read_table(path).to_numpy(), [[1, 2.5], [2, np.nan], [3, np.nan]])
    book.copy_worksheet(sheet)["A4"] = "one"
    book["runs Copy"].append([4, 5])
    book.save(path)
    assert pj.read_table(path, sheet="runs").equals(pj.read_table(path, sheet=2))
    for wanted, message in (
        (None, "runs, runs Copy.*--sheet"),
        ("Runs", "mean 'runs'"),
        (3, "line 4"),
    ):
        with pytest.raises(pj.DataError, match=message):
            pj.read_table(path, sheet=wanted)


def test_netlogo_keeps_the_last_step_of_interleaved_runs(tmp_path):
    lines = ['"BehaviorSpace results (NetLogo 6.4.0)"', '"m.nlogo"', '"e"', '"01/02/2024 10:00"']
    lines += ['"min-pxcor","max-pxcor","min-pycor","max-pycor"', '"0","9","0","9"']
    lines += ['"[run number]","wind?","density","size","[step]","burned","count trees","density"']
    for step, run in itertools.product(range(12), range(1, 5)):
        if step <= run + 7:
            cells = [run, ["true", "false"][run % 2], run // 3, 5, step, 100 * run + step, run]
            lines.append(",".join(f'"{cell}"' for cell in [*cells, run // 3]))
    (tmp_path / "table.csv").write_text("\n".join(lines))
    frame = as_frame(tmp_path / "table.csv")
    assert frame.burned.tolist() == [108, 209, 310, 411]
    assert find_roles(frame, ["burned"]).inputs == ["wind?", "density"]
    assert len(as_frame(pj.read_table(tmp_path / "table.csv", steps="all"))) == len(lines) - 7


def test_netlogo_spreadsheet_output_without_measurements_is_refused(tmp_path):
    (tmp_path / "sheet.csv").write_text(
        '"[run number]","1","2"\n"q","0.1","0.2"\n"[steps]","9","9"'
    )
    with pytest.raises(pj.DataError, match="Table output"):
        pj.read_table(tmp_path / "sheet.csv")


def mesa_rows(agents=(), sizes=(10, 20, 30)):
    rng, rows = np.random.default_rng(0), []
    for run, (iteration, size, p) in enumerate(itertools.product(range(4), sizes, (0.1, 0.5))):
        for step in range(3):
            row = {"RunId": run, "iteration": iteration, "Step": step, "N": size, "w": 9, "p": p}
            row |= {"Total": size * 2, "Gini": step + p + rng.random() / 9}
            rows += [row | {"AgentID": i, "Wealth": rng.random()} for i in agents] or [row]
    return rows


@pytest.mark.parametrize("agents", [(), (1, 2, 3)])
def test_mesa(tmp_path, agents):
    rows = mesa_rows(agents)
    pd.DataFrame(rows).to_csv(tmp_path / "batch.csv")
    expected = list(dict.fromkeys(row["Gini"] for row in rows if row["Step"] == 2))
    for data in rows, pd.DataFrame(rows), tmp_path / "batch.csv":
        frame = as_frame(data)
        assert frame.Gini.tolist() == expected
        assert find_roles(frame, ["Gini"]).inputs == ["N", "p"]
    with pytest.warns(pj.PyjointrWarning):
        model = pj.fit(rows, "Gini ~ p")
    assert model.n == 24
    assert codes(model.notices)[0] == "last_step"


def test_joined_mesa_batches_lose_no_run():
    assert len(as_frame(mesa_rows() + mesa_rows() + mesa_rows(sizes=[40, 50]))) == 24 + 24 + 16


def test_salib_x_and_y(tmp_path):
    problem = {"num_vars": 2, "names": ["b", "a"], "bounds": [[0, 1], [5, 9]]}
    x = latin.sample(problem, 20, seed=0)
    np.savetxt(tmp_path / "X.txt", x)
    np.savetxt(tmp_path / "Y.txt", np.r_[np.nan, x[1:, 0]])
    frame = pj.read_table(tmp_path / "X.txt", tmp_path / "Y.txt", names=problem)
    assert list(frame) == ["b", "a", "Y"]
    np.testing.assert_equal(frame.to_numpy(), np.c_[x, np.r_[np.nan, x[1:, 0]]])

    np.savetxt(tmp_path / "Y.txt", x**2, delimiter=",")
    frame = pj.read_table(tmp_path / "X.txt", tmp_path / "Y.txt")
    assert list(frame) == ["X1", "X2", "Y1", "Y2"]
    assert find_roles(frame, ["Y2"]).inputs == ["X1", "X2"]
    with pytest.raises(pj.DataError, match="2 columns, but there are 3 names"):
        pj.read_table(tmp_path / "X.txt", tmp_path / "Y.txt", names=list("abc"))
    np.savetxt(tmp_path / "Y.txt", x[1:, 0])
    with pytest.raises(pj.DataError, match=r"20 runs.*19"):
        pj.read_table(tmp_path / "X.txt", tmp_path / "Y.txt")


def test_bookkeeping_is_told_from_inputs_of_the_same_name():
    values = np.random.default_rng(0).random((4, 6))
    ordinary = pd.DataFrame(values.T, columns=["error", "seconds", "index", "y"])
    assert find_roles(ordinary, ["y"]).inputs == ["error", "seconds", "index"]
    assert find_roles(ordinary.reset_index(names="run"), ["y"]).inputs == list(ordinary)[:3]


def test_the_runners_outputs_are_not_inputs(tmp_path):
    def simulator(a, seconds):
        if a > 3:
            raise ValueError('a, "a" is\nlarge')
        return {"peak": a + seconds, "y": a * seconds}

    design = pj.design({"a": [1, 2, 3, 4], "seconds": [5, 6]}, 8, replicates=2)
    with pytest.warns(pj.PyjointrWarning):
        runs = pj.run(simulator, design, out=tmp_path / "runs.csv")
    for frame in runs, as_frame(tmp_path / "runs.csv"):
        roles = find_roles(frame, ["y"])
        assert roles.inputs == ["a", "seconds"]
        assert left_out(roles)["other output"] == ("peak",)


def test_text_guarded_against_spreadsheets_comes_back(tmp_path):
    columns = {"=x": [1, 2, 3], "kind": ["-a", "'b", "it's"]}
    (tmp_path / "runs.csv").write_text(csv_text(list(columns), columns.values()))
    assert pj.read_table(tmp_path / "runs.csv").to_dict("list") == columns


def test_public_files(shared):
    butterflies = pj.read_table(shared / "data" / "netlogo_butterfly.csv")
    assert butterflies.shape == (50, 6)
    assert find_roles(butterflies, ["corridor-width"]).inputs == ["q"]
    for name, separator in ("marthedata.txt", "\t"), ("ato.csv", ","):
        expected = pd.read_csv(shared / "data" / name, sep=separator)
        pd.testing.assert_frame_equal(pj.read_table(shared / "data" / name), expected, rtol=1e-14)
