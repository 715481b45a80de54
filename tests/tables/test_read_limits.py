"""Any file gives a result or a PyjointrError, and one past the limits takes little memory."""

import contextlib
import gzip
import io
import os
import random
import subprocess
import sys
import warnings
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import rdata

import pyjointr as pj
from pyjointr.tables.roles import find_roles

RUNS = pd.DataFrame({"x": [0.5, 1.25, -3.0, 4e-9], "kind": list("abab"), "y": [1, 2, 3, 4]})
PIECES = [
    *"\n\n\n,,;\t \"'#%|.-+=[]{}\r\0é",
    *["1", "2.5", "1,234", "1e999", "1D-3", "NA", "x", "y", "TRUE", "sep=", "9" * 30, "\ufeff"],
    *["[run number]", "[step]", "RunId,iteration,Step,AgentID\n", "Total", "(m)", "1,2,3\n"],
    *["nan", "inf", "-1", "0", "group", "norm", "triang", '"beta"', "[groups]\n", "levels = "],
]
LAWS = (
    '[a]\ndistribution = "triangular"\nlow = 0\nmode = 1\nhigh = 2\ngroup = "g"\n'
    '[b]\ndistribution = "poisson"\nmu = 3\n[c]\nlevels = [1, "x"]\nweights = [1, 2]\n'
    '[d]\ndistribution = "lognormal"\nmu = 1\nsigma = 2\n[groups]\nh = ["b", "c"]\n'
)


def mutants(sample, count, seed):
    rng = random.Random(seed)
    for _ in range(count):
        content = bytearray(sample)
        for _ in range(rng.choice([1, 1, 2, 4, 30])):
            at, piece = rng.randrange(len(content) + 1), rng.choice(PIECES).encode()
            piece = rng.choice([piece, piece, piece, b"", rng.randbytes(1)])
            content[at : at + rng.choice([0, 1, len(piece), 6])] = piece
        yield bytes(content)


def saved(write):
    buffer = io.BytesIO()
    write(buffer)
    return buffer.getvalue()


def workbook_with(part, content, compression=zipfile.ZIP_DEFLATED):
    original, buffer = zipfile.ZipFile(io.BytesIO(saved(RUNS.to_excel))), io.BytesIO()
    with zipfile.ZipFile(buffer, "w", compression) as archive:
        for name in original.namelist():
            archive.writestr(name, content if name == part else original.read(name))
    return buffer.getvalue()


def outcomes(read, contents, path):
    """How many were read. Any error but ours fails the test, and leaves the file to look at."""
    count = 0
    for content in contents:
        path.write_bytes(content)
        with contextlib.suppress(pj.PyjointrError):
            read(path)
            count += 1
    return count


def read_and_guess(path):
    frame = pj.read_table(path)
    assert frame.columns.is_unique
    with contextlib.suppress(pj.DataError):
        find_roles(frame, [])


@pytest.mark.parametrize(
    "sample",
    [
        b"",
        RUNS.to_csv().encode(),
        RUNS.to_csv(sep=" ", decimal=",", index_label=False, quoting=2).encode(),
        b"title\n[run number],a,[step],y\n1,2,0,3\n1,2,1,4\n2,3,0,5\n",
        b"RunId,iteration,Step,a,y,AgentID,w\n0,0,1,2,3,1,5\n0,0,1,2,3,2,6\n1,0,1,4,3,1,7\n",
        saved(RUNS.to_parquet),
    ],
    ids=["nothing", "csv", "r", "netlogo", "mesa", "parquet"],
)
def test_any_table_gives_a_frame_or_our_error(tmp_path, sample, count=250):
    assert outcomes(read_and_guess, mutants(sample, count, 0), tmp_path / "runs") < count


def test_any_workbook_or_rds_gives_a_frame_or_our_error(tmp_path):
    part = "xl/worksheets/sheet1.xml"
    sheet = zipfile.ZipFile(io.BytesIO(saved(RUNS.to_excel))).read(part)
    books = (workbook_with(part, content) for content in mutants(sheet, 30, 0))
    assert outcomes(read_and_guess, books, tmp_path / "runs") < 30
    rdata.write_rds(tmp_path / "runs.rds", RUNS.drop(columns="kind"), compression=None)
    damaged = mutants((tmp_path / "runs.rds").read_bytes(), 150, 0)
    assert outcomes(read_and_guess, damaged, tmp_path / "runs") < 150


@pytest.mark.parametrize(
    "sample",
    [LAWS, "a 0 1 g unif\nb,1,0.5,NA,triang\n", '{"names": ["a"], "bounds": [[0, 1]]}'],
    ids=["toml", "salib", "json"],
)
def test_any_law_file_gives_laws_or_our_error(tmp_path, sample, count=400):
    with warnings.catch_warnings(action="ignore", category=pj.PyjointrWarning):
        read = outcomes(pj.read_inputs, mutants(sample.encode(), count, 0), tmp_path / "laws")
    assert 0 < read < count


@pytest.mark.parametrize("seed", range(60))
def test_random_tables_survive_random_ways_of_saving(tmp_path, seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(3, 40)
    makers = [
        lambda: np.where(rng.random(n) < 0.1, np.nan, rng.normal(size=n)),
        lambda: rng.integers(-3, 2000, n),
        lambda: rng.choice(["low", "très haut", "a;b", "c, d"], n).tolist(),
        lambda: rng.random(n) < 0.5,
    ]
    names = rng.permutation(["a", "flow rate", "débit", "k-1", "T (K)", "x.y"])[
        : rng.integers(1, 6)
    ]
    frame = pd.DataFrame({str(name): makers[rng.integers(4)]() for name in names})
    frame["y"] = rng.lognormal(size=n, sigma=9)
    text = frame.to_csv(
        sep=str(rng.choice(list(",;\t "))),
        decimal=str(rng.choice(list(".,"))),
        index=rng.random() < 0.5,
        index_label=[None, False][rng.integers(2)],
        na_rep=str(rng.choice(["NA", "nan", "#N/A"])),
        lineterminator=str(rng.choice(["\n", "\r\n", "\n\n"])),
    )
    title = rng.choice(["", "Study 12\n\n", "# one, two; three\n"])
    encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])
    (tmp_path / "runs").write_bytes(f"{title}{text}".encode(encoding))
    pd.testing.assert_frame_equal(pj.read_table(tmp_path / "runs"), frame, check_exact=True)


ENVIRONMENT = dict(os.environ)
CAPPED = """
import pathlib, resource, sys
import openpyxl, pyarrow.compute, pyarrow.parquet, pyjointr as pj
pj.read_table(sys.argv[1])
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 150_000_000,) * 2)
for path in sorted(pathlib.Path(sys.argv[2]).iterdir()):
    try:
        (pj.read_inputs if path.suffix == ".toml" else pj.read_table)(path)
        print(path.name, "was read")
    except pj.DataError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the memory cap is set the Linux way")
def test_files_past_the_limits_are_refused_under_a_memory_cap(tmp_path):
    folder, sheet = tmp_path / "large", "xl/worksheets/sheet1.xml"
    folder.mkdir()
    one_word = pa.DictionaryArray.from_arrays(np.zeros(50_000, np.int32), ["w" * 100_000])
    files = {
        "wide.csv": (",".join(f"x{i}" for i in range(3000)) + "\n" + "1," * 2999 + "1\n").encode(),
        "line.csv": b"1," * 10_000_000,
        "lines.csv": b"x\n" + b"1\n" * 6_000_000,
        "cells.csv": b"a,b,c,d,e,f,g,h\n" + b"1,1,1,1,1,1,1,1\n" * 600 + b"1\n" * 4_000_000,
        "bomb.gz": gzip.compress(bytes(10_000_000)) * 100,
        "bomb.xlsx": workbook_with(sheet, b"<row/>" * 5_000_000),
        "row.xlsx": workbook_with(sheet, b"<row>" + b"<c/>" * 2_000_000, zipfile.ZIP_STORED),
        "tall.parquet": saved(lambda f: pq.write_table(pa.table({"x": pa.nulls(6_000_000)}), f)),
        "word.parquet": saved(
            lambda f: pq.write_table(pa.table({"x": one_word}), f, store_schema=False)
        ),
        "laws.toml": b"#" * 2_000_000,
    }
    for name, content in files.items():
        (folder / name).write_bytes(content)
    with open(folder / "huge.csv", "wb") as file:
        file.truncate(5_000_000_000)
    RUNS.to_parquet(tmp_path / "small")
    command = [sys.executable, "-c", CAPPED, tmp_path / "small", folder]
    done = subprocess.run(command, capture_output=True, text=True, env=ENVIRONMENT)
    lines = done.stdout.splitlines()
    assert (done.returncode, len(lines)) == (0, len(files) + 1), done.stderr
    assert [line for line in lines if "the limit" not in line] == []
