"""NumPy, MATLAB, JSON and R files with several objects, archives, and lines in quotes."""

import gzip
import io
import json
import os
import pickle
import struct
import zipfile
import zlib

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
import rscript
from scipy.io import savemat
from typer.testing import CliRunner

import pyjointr as pj
from pyjointr.cli import _app
from pyjointr.tables.roles import find_roles

X = np.random.default_rng(0).random((30, 2))
Y = X[:, 0] + X[:, 1] ** 2
RUNS = pd.DataFrame({"X1": X[:, 0], "X2": X[:, 1], "y": Y})
SAVERS = {
    "runs.npz": lambda path, arrays: np.savez_compressed(path, **arrays),
    "runs.mat": lambda path, arrays: savemat(path, arrays, do_compression=True),
}


def same(path, expected=RUNS, **options):
    pd.testing.assert_frame_equal(pj.read_table(path, **options), expected)


def zipped(path, files):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return path


@pytest.mark.parametrize("name", SAVERS)
def test_a_matrix_beside_a_vector_is_a_table(tmp_path, name):
    path = tmp_path / name
    for arrays in (
        {"y": Y, "X": X},
        {"X": X.T, "y": Y[:, None]},
        {"X": X, "y": Y, "lower": np.zeros(2), "upper": np.ones(2), "n": 30},
        dict(RUNS.items()),
    ):
        SAVERS[name](path, arrays)
        same(path)
    SAVERS[name](path, {"X": X, "y": Y})
    assert list(pj.read_table(path, names=["a", "b"])) == ["a", "b", "y"]
    SAVERS[name](path, {"X": X, "y": Y, "names": np.array(["flow", "k"])})
    assert list(pj.read_table(path)) == ["flow", "k", "y"]
    SAVERS[name](path, {"X": X, "Y": np.c_[Y, 1 - X[:, 1]]})
    assert find_roles(pj.read_table(path), ["Y1"]).inputs == ["X1", "X2"]


@pytest.mark.parametrize("name", SAVERS)
def test_a_choice_of_objects_is_listed(tmp_path, name):
    path = tmp_path / name
    SAVERS[name](path, {"X": X, "y": Y, "X_test": X[:9], "y_test": Y[:9]})
    with pytest.raises(pj.DataError, match=r"X \(30 x 2\).*y_test \(9\).*--object X,y"):
        pj.read_table(path)
    same(path, object=["X", "y"])
    for wanted, message in ("X,y_test", "differ in length"), ("X,Y", "Did you mean 'y'"):
        with pytest.raises(pj.DataError, match=message):
            pj.read_table(path, object=wanted)


def test_object_on_the_command_line(tmp_path):
    np.savez(tmp_path / "runs.npz", X=X, y=Y, other=X * 2)
    arguments = ["--object", "X,y", "--mean", "~ X1 + X2", "--dispersion", "~ 1", "--json"]
    done = CliRunner().invoke(_app, ["analyze", str(tmp_path / "runs.npz"), *arguments])
    (result,) = json.loads(done.stdout)["results"]
    assert (result["response"], result["n"]) == ("y", 30)


def test_records_structs_and_bare_matrices(tmp_path):
    np.save(tmp_path / "records.npy", RUNS.to_records(index=False))
    savemat(tmp_path / "struct.mat", {"study": {"X": X, "y": Y}})
    SAVERS["runs.mat"](tmp_path / "structs.mat", {"runs": RUNS.to_records(index=False)})
    for name in "records.npy", "struct.mat", "structs.mat":
        same(tmp_path / name)
    np.save(tmp_path / "X.npy", X.astype(">f8"))
    np.save(tmp_path / "Y.npy", Y)
    same(tmp_path / "X.npy", RUNS.rename(columns={"y": "Y"}), outputs=tmp_path / "Y.npy")


def test_a_damaged_mat_file_does_not_end_the_process(tmp_path):
    savemat(tmp_path / "runs.mat", {"X": X, "y": Y})
    raw, tag = (tmp_path / "runs.mat").read_bytes(), struct.pack("<II", 9, X.nbytes)
    (tmp_path / "runs.mat").write_bytes(raw.replace(tag, struct.pack("<II", 14, X.nbytes)))
    with pytest.raises(pj.DataError, match="damaged"):
        pj.read_table(tmp_path / "runs.mat")


class Trap:
    def __init__(self, path):
        self.path = str(path)

    def __reduce__(self):
        return os.mkdir, (self.path,)


def test_nothing_is_unpickled(tmp_path):
    trap = Trap(tmp_path / "ran")
    np.savez(tmp_path / "runs.npz", X=np.array([trap, trap]))
    (tmp_path / "runs.pkl").write_bytes(pickle.dumps(trap))
    for name in "runs.npz", "runs.pkl":
        with pytest.raises(pj.DataError, match="pickle"):
            pj.read_table(tmp_path / name)
    np.savez(tmp_path / "runs.npz", X=X, y=Y, settings=np.array([trap, trap]))
    same(tmp_path / "runs.npz")
    assert not (tmp_path / "ran").exists()


def test_json(tmp_path):
    d = pd.DataFrame({"a": [1, 2, 3], "kind": ["x", "y", "x"], "y": [0.5, np.nan, 2.25]})
    nested = [{"params": {"a": r["a"], "kind": r["kind"]}, "y": r["y"]} for _, r in d.iterrows()]
    texts = [d.to_json(orient=way) for way in ("records", "columns", "index", "split")]
    texts += [d.to_json(orient="table", index=False), d.to_json(orient="records", lines=True)]
    texts += [json.dumps(d.to_dict("list")), json.dumps({"v": 1, "runs": nested}, indent=2)]
    for text in texts:
        (tmp_path / "runs").write_text(text)
        same(tmp_path / "runs", d)
    (tmp_path / "runs").write_text(json.dumps({"X": X.tolist(), "y": Y.tolist()}), "utf-16")
    same(tmp_path / "runs")
    for text, message in (texts[5][:-9], "line 3 is faulty"), ('{"a": 1}', "list of records"):
        (tmp_path / "runs").write_text(text)
        with pytest.raises(pj.DataError, match=message):
            pj.read_table(tmp_path / "runs")


def test_r_workspaces(tmp_path):
    script = """
    X <- cbind(1:6, c(0.5, 2, 1, 4, 3, 0)); y <- 6:1 / 2; runs <- data.frame(X, y)
    f <- function(x) x; model <- lm(y ~ X); pilot <- runs[1:3, ]
    save(X, y, f, model, file = "pair"); save(runs, f, file = "one")
    save(runs, pilot, file = "two"); saveRDS(list(X = X, y = y), "list")
    Z <- lapply(1:6, function(i) seq_len(1 + i %% 2) * i); save(X, Z, file = "ragged")
    """
    rscript.run(script, tmp_path)
    expected = pj.read_table(tmp_path / "one").astype(float)
    assert expected.to_dict("list")["X2"] == [0.5, 2, 1, 4, 3, 0]
    same(tmp_path / "pair", expected)
    same(tmp_path / "list", expected)
    assert pj.read_table(tmp_path / "ragged", stack="Z").Z.dropna().tolist()[:4] == [1, 2, 2, 3]
    same(tmp_path / "two", expected[:3], object="pilot")
    with pytest.raises(pj.DataError, match=r"runs \(6 x 3\), pilot \(3 x 3\).*--object runs"):
        pj.read_table(tmp_path / "two")


def test_zipped_tables(tmp_path):
    text, path = RUNS.to_csv(index=False), tmp_path / "runs.zip"
    same(zipped(path, {"a/runs.csv": text, "__MACOSX/a/._runs.csv": "x", "README.txt": "Runs"}))
    same(zipped(path, {"../runs.csv.gz": gzip.compress(text.encode())}))
    arrays = io.BytesIO()
    np.savez(arrays, X=X, y=Y, Z=X)
    zipped(path, {"a/runs.csv": text, "runs.npz": arrays.getvalue()})
    with pytest.raises(pj.DataError, match=r"a/runs.csv, runs.npz.*--object"):
        pj.read_table(path)
    same(path, object="runs.csv")
    same(path, object="runs.npz:X,y")
    assert os.listdir(tmp_path) == ["runs.zip"]
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(pj.DataError, match="damaged or cut short"):
        pj.read_table(path)


def test_packed_files_have_the_limits_of_any_other(tmp_path):
    zeros, packer = bytes(10**7), zlib.compressobj(1)
    packed = b"".join(packer.compress(zeros) for _ in range(21)) + packer.flush()
    header = b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\1IM"
    (tmp_path / "bomb.mat").write_bytes(header + struct.pack("<II", 15, len(packed)) + packed)
    for name in "runs.csv", "X.npy":
        with (
            zipfile.ZipFile(
                tmp_path / f"{name}.zip", "w", zipfile.ZIP_DEFLATED, True, 1
            ) as archive,
            archive.open(name, "w") as part,
        ):
            part.writelines([zeros] * 21)
    np.savez(tmp_path / "wide.npz", X=np.zeros((9, 2001)), y=np.zeros(9))
    for path in tmp_path.iterdir():
        with pytest.raises(pj.DataError, match="limit"):
            pj.read_table(path)


def test_lines_that_a_spreadsheet_took_for_cells(tmp_path):
    lines = ['n,"a b","y"'] + [f'{i},"{i % 5}","{i / 4}"' for i in range(9)]
    expected = pd.DataFrame({"n": range(9), "a b": np.arange(9) % 5, "y": np.arange(9) / 4})
    wrapped = ['"' + line.replace('"', '""') + '"' for line in lines]
    plain = [line.replace('"', "") for line in lines]
    for rows in (
        wrapped,
        [f"{line};;" for line in wrapped],
        [wrapped[0], *plain[1:]],
        [f'"{line}"' for line in plain],
    ):
        (tmp_path / "runs.csv").write_text("\r\n".join(rows))
        same(tmp_path / "runs.csv", expected)
    book = openpyxl.Workbook()
    for line in lines:
        book.active.append([line])
    book.save(tmp_path / "runs.xlsx")
    same(tmp_path / "runs.xlsx", expected)
    (tmp_path / "runs.csv").write_text('"y"\n"1,5"\n"2,25"\n"3,5"\n"4,5"\n')
    assert pj.read_table(tmp_path / "runs.csv").y.tolist() == [1.5, 2.25, 3.5, 4.5]


def mat_73(path, fill):
    """MATLAB's header, and then HDF5."""
    with h5py.File(path, "w", userblock_size=512) as file:
        fill(file)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file, Platform: GLNXA64".ljust(124) + b"\0\2IM")
    return path


def test_mat_files_of_version_7_3(tmp_path):
    x = np.random.default_rng(0).random((8, 2))

    def fill(file):
        file["study/X"], file["study/y"] = x.T, x.sum(axis=1)[None]
        for name in "rate", "size":
            file[f"#refs#/{name}"] = np.array([[ord(letter)] for letter in name], "uint16")
            file[f"#refs#/{name}"].attrs["MATLAB_class"] = np.bytes_("char")
        file["study/names"] = [[text.ref] for text in file["#refs#"].values()]
        file["elsewhere"] = h5py.ExternalLink(str(tmp_path / "other.h5"), "/")

    path = mat_73(tmp_path / "runs.mat", fill)
    expected = pd.DataFrame(x, columns=["rate", "size"]).assign(y=x.sum(axis=1))
    pd.testing.assert_frame_equal(pj.read_table(path), expected)
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(pj.DataError, match="not a readable mat file"):
        pj.read_table(path)
    mat_73(path, lambda file: file.create_dataset("X", (10**5, 10**5), "f8", chunks=True))
    with pytest.raises(pj.DataError, match="limit"):
        pj.read_table(path)
