"""Programs that read parameter files and write their results."""

import json
import os
import shutil
from pathlib import Path

import pandas as pd
import pytest
from helpers import warns_of
from processes import command

import pyjointr as pj

PLAN = {"a": [1.5, 2.5, 3.5]}
FOLDERS = Path("runs.csv.folders")


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, text, mode=0o644):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_bytes(text if isinstance(text, bytes) else text.encode())
    Path(name).chmod(mode)
    return name


def script(text):
    return write("sim", f"#!/bin/sh\n{text}\n", 0o755)


def result_of(content):
    runs = pj.run("cp given out", {"run": [1]}, result="out", copy=write("given", content))
    found = runs.drop(columns=["run", "seed"]).dropna(axis="columns", how="all")
    return found.astype(object).where(found.notna(), None).to_dict("list")


def test_the_command_line_keeps_only_a_failed_runs_folder():
    script('echo begun; test "$(cat $1)" != 2.5 || { echo bad >&2; exit 3; }; cp $1 out.txt')
    write("params.in", "{a}")
    write("out.txt", "99")
    pd.DataFrame(PLAN).to_csv("design.csv", index=False)
    words = ["run", "design.csv", "--template", "params.in", "--command", "./sim params.in"]
    words += ["--result", "out.txt", "--out", "runs.csv"]
    assert "2 of 3 runs succeeded" in command(*words, "--jobs", 2).stderr
    runs, (kept,) = pd.read_csv("runs.csv"), FOLDERS.iterdir()
    assert runs["y"].fillna(0).tolist() == [1.5, 0, 3.5]
    assert runs["error"][1] == f"exit status 3: bad (its folder: {kept.resolve()})"
    left = {path.name: path.read_text() for path in kept.iterdir()}
    assert left == {"params.in": "2.5", "pyjointr.stdout": "begun\n", "pyjointr.stderr": "bad\n"}

    script("test ! -e mark && touch mark && cp $1 out.txt")
    (kept / "mark").touch()
    assert command(*words, "--retry-failed").returncode == 0
    assert pd.read_csv("runs.csv")["y"].tolist() == PLAN["a"] and not FOLDERS.exists()
    assert Path("params.in").read_text() == "{a}" and Path("out.txt").read_text() == "99"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-be"])
def test_only_placeholders_change_and_values_stay_text(encoding):
    rest = ' {"x": {"y": {}}} {other} ${a} {a: 1} {a:10} { a } {{ }} } { café\r\n'
    value = r"$(touch made) {a} \1 é"
    write("p.in", ("{a}|{a:.2e}|{{run}}|{my kind}" + rest).encode(encoding))
    pj.run(
        "echo 1",
        {"a": [0.1], "my kind": [value]},
        template="p.in",
        out="runs.csv",
        keep_folders=True,
    )
    filled = (FOLDERS / "run-1" / "p.in").read_bytes()
    assert filled == (f"0.1|1.00e-01|{{1}}|{value}" + rest).encode(encoding)


def test_a_template_in_an_unknown_code_page_keeps_its_bytes():
    write("p.in", "# скорость\n{a}".encode("cp1251"))
    pj.run("tail -1 p.in", PLAN, template="p.in", out="runs.csv", keep_folders=True)
    assert (FOLDERS / "run-3" / "p.in").read_bytes() == "# скорость\n3.5".encode("cp1251")


@pytest.mark.parametrize(
    ("template", "line"),
    [
        ("config/p.in", "cat config/p.in"),
        ("config/p.in", "cat p.in"),
        ("p.in.tmpl", "cat p.in"),
        ("HERE/config/p.in", "cat HERE/config/p.in"),
        ("p.in", "grep --file=HERE/p.in ./p.in"),
    ],
)
def test_however_a_template_is_named_the_filled_one_is_read(tmp_path, template, line):
    write("p.in", "99")
    template, line = (text.replace("HERE", str(tmp_path)) for text in (template, line))
    assert pj.run(line, PLAN, template=write(template, "{a}"))["y"].tolist() == PLAN["a"]


def test_code_runs_where_it_lies_and_other_files_are_copies():
    write("code/main.sh", '. "$(dirname "$0")/part.sh"')
    write(
        "code/part.sh",
        'echo {} >> "$1"; echo $(($(wc -l < "$1") + $(cat "$2" | wc -c) + $(cat d/e/f)))',
    )
    write("log.txt", "old\n", 0o755)
    write("d/e/f", "100")
    meshes = [write("one.dat", "x" * 10), write("two.dat", "x" * 20)]
    runs = pj.run("sh code/main.sh log.txt {mesh}", {"mesh": meshes}, copy="d")
    assert runs["y"].tolist() == [112, 122] and Path("log.txt").read_text() == "old\n"


def test_the_program_may_be_a_template_among_others():
    templates = [script("echo $(cat b.in){a} > out_{run}"), Path(write("b.in", "{run}"))]
    runs = pj.run("./sim", PLAN, template=templates, result="out_{run}")
    assert runs["y"].tolist() == [11.5, 22.5, 33.5]


@pytest.mark.parametrize("result", ["state.txt", "HERE/outside.txt"])
def test_a_stale_result_fails_its_run(tmp_path, result):
    result = result.replace("HERE", str(tmp_path))
    script('test "$1" = 2.5 || echo "$1" > "$2"')
    with warns_of("runs_failed", count=1, total=3):
        files = {"result": result, "copy": write("state.txt", "9.9\n"), "out": "runs.csv"}
        runs = pj.run(f"./sim {{a}} {result}", PLAN, **files)
    assert runs["y"].fillna(0).tolist() == [1.5, 0, 3.5]
    assert "is stale" in runs["error"][1]


COURSE = {"time": [0.5, 2], "n": [3, 4]}


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (b"\xef\xbb\xbf 1.5D+02\r\n\r\n", {"y": [150]}),
        ("0.25-101", {"y": [0.25e-101]}),
        ("7".encode("utf-16"), {"y": [7]}),
        (
            json.dumps({"a": {"n": 1, "m": 2}, "b": {"n": 3}}, indent=2),
            {"a.n": [1], "m": [2], "b.n": [3]},
        ),
        (
            "# results\npeak = 3\nfinal size: 4e1\nlow,-1\nhigh 2",
            {"peak": [3], "final size": [40], "low": [-1], "high": [2]},
        ),
        ('[end]\npeak = "3"  # people\nlow =\nkind: fast', {"peak": [3], "kind": ["fast"]}),
        ('// version 2\n{"peak": 3}', {"peak": [3]}),
        ("# energy\n-3.5", {"y": [-3.5]}),
        ("name,value\npeak,3\nlow,1\n", {"peak": [3], "low": [1]}),
        ("peak,kind,low\n3,fast,\n", {"peak": [3], "kind": ["fast"]}),
        ('"","peak"\n"1",3\n', {"peak": [3]}),
        ('"";"peak"\r\n"1";3,5\r\n', {"peak": [3.5]}),
        (",n\n0,3\n1,4\n", {"time": [0, 1], "n": [3, 4]}),
        ("1.5 2.5\n", {"y1": [1.5], "y2": [2.5]}),
        ("3\n4\n", {"time": [0, 1], "y": [3, 4]}),
        ("[3, 4]", {"time": [0, 1], "y": [3, 4]}),
        ("time,n\n0.5,3\n2,4\n", COURSE),
        ("time;n\r\n0,5;3\r\n2;4\r\n", COURSE),
        ("# time n\n 5.0E-01  3\n 2.0E+00  4\n", COURSE),
        ("time,n\n0,3\n1,\n2,4\n", {"time": [0, 1, 2], "n": [3, None, 4]}),
        (json.dumps({"course": COURSE}), COURSE),
        *(
            (pd.DataFrame(COURSE).to_json(orient=x), COURSE)
            for x in ("columns", "split", "records", "index")
        ),
        (pd.DataFrame(COURSE).to_json(orient="records", lines=True), COURSE),
        (pd.DataFrame(COURSE).to_parquet(), COURSE),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_forms_of_result(content, expected):
    assert result_of(content) == expected


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("\n", "out is empty"),
        ("-nan(ind)", "gave nan"),
        ("1e999", "gave inf"),
        ('{"a": 1, "b": NaN}', "gave nan for 'b'"),
        ('{"a": 1, "b": {"c": -Infinity}}', "gave -inf for 'c'"),
        ("a = 1\nb = inf", "gave inf for 'b'"),
        ("a b\n1 ******\n", "gave ****** for 'b'"),
        ("a = 1,5", "holds no number"),
        ("Error: diverged\n", "holds no number"),
        ("a = 1\na = 2", "given twice"),
        ("a,b\n1,nan\n", "gave nan for 'b'"),
        ("time,n\n0,3\n1,NaN\n", "at time 1"),
        ("time,n\n0,3\n1,4\n2,*****\n", "cannot read out"),
        ("time,n,m\n0,3,4\n1,5,6\n2,7", "cannot read out"),
        ("time,n\n", "out"),
        ('{"a": 1, "b"', "cannot read out"),
        ("status\ndiverged\n", "holds no number"),
        ("failed at step 3", "out"),
    ],
)
def test_a_bad_result_fails_the_run_and_stays_to_be_seen(content, cause):
    with warns_of("runs_failed", count=1, total=1):
        ((error,),) = result_of(content).values()
    reason, folder = error.removesuffix(")").split(" (its folder: ")
    assert cause in reason and "(--" not in reason
    assert Path(folder, "out").read_text() == content
    shutil.rmtree(Path(folder).parent)


def test_no_result_and_a_time_out():
    with warns_of("runs_failed", count=2, total=2):
        files = {"result": write("out", "1"), "out": "runs.csv"}
        runs = pj.run("sh -c 'touch other; sleep {s}'", {"s": [0, 60]}, timeout=1.5, **files)
    assert "did not write out, but other" in runs["error"][0] and "timed out" in runs["error"][1]
    assert len(list(FOLDERS.iterdir())) == 2


def test_a_folder_of_the_users_and_odd_run_labels_are_safe():
    write(FOLDERS / "run-1" / "notes", "mine")
    pj.run("echo {a}", {"run": [1, "../x"], "a": [1, 2]}, out="runs.csv", keep_folders=True)
    assert sorted(os.listdir(FOLDERS)) == ["row-2", "run-1", "run-1.1"]
    assert os.listdir(FOLDERS / "run-1") == ["notes"]


def test_an_input_that_no_template_has():
    with warns_of("inputs_not_passed", names=("a",)):
        pj.run("echo 1", PLAN, template=write("p.in", "{A}"))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"template": "absent.in"}, "Cannot read absent.in"),
        ({"template": "d"}, "Cannot read d"),
        ({"template": 3}, "path of a file"),
        ({"template": "d/whole.in"}, "Cannot fill in"),
        ({"template": ["p.in", "HERE/d/p.in"]}, "Two files"),
        ({"copy": "."}, "whole campaign"),
        ({"result": ""}, "path of a file"),
        ({"result": "../out", "jobs": 2}, "same time"),
        ({"simulator": lambda a: a}, "for a command"),
        ({"simulator": "./absent p.in"}, "not found"),
    ],
)
def test_bad_arguments_leave_no_file(tmp_path, change, words):
    for name, text in ("p.in", "{a}"), ("d/p.in", "{a}"), ("d/whole.in", "{a:d}"):
        write(name, text)
    if isinstance(change.get("template"), list):
        change = {"template": [x.replace("HERE", str(tmp_path)) for x in change["template"]]}
    usual = {"simulator": "cat p.in", "design": PLAN, "template": "p.in", "out": "runs.csv"}
    with pytest.raises(pj.DataError, match=words):
        pj.run(**usual | change)
    assert sorted(os.listdir()) == ["d", "p.in"]
