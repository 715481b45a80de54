"""Text tables as people save them give the same frame as a clean one, or a message."""

import gzip
import unicodedata

import numpy as np
import pandas as pd
import pytest
from helpers import codes, notice_of, warns_of

import pyjointr as pj
from pyjointr.tables.read import as_frame

RNG = np.random.default_rng(0)
RUNS = pd.DataFrame(
    {
        "x": RNG.normal(size=12) * 10.0 ** RNG.integers(-20, 20, 12),
        "n": RNG.integers(-5, 50, 12),
        "séol": ["sand", "clay", "löss"] * 4,
        "y": RNG.normal(size=12),
    }
)
CSV = RUNS.to_csv(index=False)
HEADER, *LINES = CSV.splitlines(keepends=True)
BODY = "".join(LINES)


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "runs.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return pj.read_table(path, **options)

    return read


def same(frame, expected=RUNS):
    pd.testing.assert_frame_equal(frame, expected, check_exact=True)


FORMS = {
    "clean": CSV,
    **{f"separator {s!r}": CSV.replace(",", s) for s in [";", "\t", " ", "|", ", ", " ; ", "\t\t"]},
    **{f"commas {s!r}": RUNS.to_csv(index=False, sep=s, decimal=",") for s in ";\t ,"},
    **{e: CSV.encode(e) for e in ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]},
    "aligned": RUNS.to_string(index=False, float_format="{:.17e}".format),
    "printed with its index": RUNS.to_string(float_format="{:.17e}".format),
    "windows": CSV.replace("\n", "\r\n"),
    "old mac": CSV.replace("\n", "\r"),
    "quoted": RUNS.to_csv(index=False, quoting=1),
    "index": RUNS.to_csv(),
    "shuffled index": RUNS.set_axis([3, 3, *range(10)]).to_csv(),
    "index saved twice": RUNS.reset_index(names="Unnamed: 0").to_csv(),
    "title": f'Runs of 3 May, 5" pipe\n\n{CSV}',
    "padded title": f"Results,,,\nRuns:,12,,\n,,,\n{CSV},,,\n,,,\n",
    "title of four words": f"Results of the study\n\n{CSV.replace(',', ' ')}",
    "comments": f'# a, b, "c\n# 1,2,3,4\n{HEADER}{LINES[0]}#1,2,sand,4\n\n  \n{"".join(LINES[1:])}',
    "remarks": HEADER + BODY.replace("\n", " # fine, so far\n", 2),
    "header as a comment": f"# made by hand\n# {CSV.replace(',', ' ')}",
    "declared separator": f"sep=;\n{CSV.replace(',', ';')}",
    "trailing separators": CSV.replace("\n", ",\n"),
    "trailing separators on the runs": HEADER + BODY.replace("\n", ",\n"),
    "trailing separator on the header": CSV.replace("\n", ",\n", 1),
    "units": f"{HEADER}m/s,-,,[kg]\n{BODY}",
    "no units": f"{HEADER}-,-,-,-\n{BODY}",
    "accents apart": unicodedata.normalize("NFD", CSV),
    "groups above the names": f"inputs,,,output\n{CSV}",
    "joined files": f"{HEADER}{LINES[0]}\ufeff{HEADER}{''.join(LINES[1:])}",
    "footer": f"{CSV}Total,1,,2\nDone in 5 s\n",
    "markdown": f"```\n{HEADER}---,---,---,---\n{BODY}```\n".replace(",", " | "),
    "fortran": RUNS.to_csv(index=False, sep=" ", float_format="%.17E").replace("E", "D"),
    "minus sign": CSV.replace("-", "\N{MINUS SIGN}"),
    "gzip": gzip.compress(CSV.encode()),
}


@pytest.mark.parametrize("form", FORMS)
def test_same_as_from_a_clean_file(read, form):
    same(read(FORMS[form]))


def test_doubles_come_back_exactly(read):
    bits = np.random.default_rng(1).integers(0, 2**64, 20_000, dtype=np.uint64)
    values = bits.view(float)[np.isfinite(bits.view(float))]
    frame = pd.DataFrame({"x": values, "seed": bits[: len(values)]})
    same(read(frame.to_csv(index=False)), frame)


def test_every_function_reads_alike(tmp_path):
    (tmp_path / "runs.csv").write_text(FORMS["commas ';'"], encoding="utf-16")
    same(as_frame(tmp_path / "runs.csv"))
    model = pj.fit(tmp_path / "runs.csv", "y ~ n + séol")
    assert model.mean.coefficients.equals(pj.fit(RUNS, "y ~ n + séol").mean.coefficients)


@pytest.mark.parametrize(
    "gap",
    ["", "NA", "na", "N/A", "NaN", "-nan", "NULL", "None", "#N/A", "#DIV/0!", ".", "-", "?"],
)
def test_missing_values(read, gap):
    frame = read(f"x,y\n{gap},1\n2,{gap}\n3,4\n5,6\n")
    same(frame, pd.DataFrame({"x": [np.nan, 2, 3, 5], "y": [1, np.nan, 4, 6]}))


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("y\n1,5\n2,25\n3\n", {}, [1.5, 2.25, 3]),
        ("x y\n1 1.5-100\n2 -Inf\n3 .5d+1\n", {}, [1.5e-100, -np.inf, 5]),
        ('x,y\n1,"1,234.5"\n2,"2,000"\n', {}, [1234.5, 2000]),
        ('x,y\n0.5,"1,234"\n2,7\n', {}, [1234, 7]),
        ("x;y\n1;1.234,5\n2;2 000\n", {}, [1234.5, 2000]),
        ("x;y\n0,5;1,234\n2;2,000\n", {}, [1.234, 2]),
        ("x;y\n1;1,234\n2;2,000\n", {"decimal": ","}, [1.234, 2]),
        ("x;y\n1;1,234\n2;2,000\n", {"decimal": "point"}, [1234, 2000]),
        ("x,y\n1,-999.0\n2,crashed\n3,4\n", {"missing": [-999, "crashed"]}, [np.nan, np.nan, 4]),
        ("x,y\n1,none\n2,some\n3,NA\n", {}, ["none", "some", np.nan]),
        ("x,y\n1,TRUE\n2,false\n", {}, [True, False]),
        ("y,x\n#f00,1\n#0f0,2\nred,3\n", {}, ["#f00", "#0f0", "red"]),
        ('x,y\n1,"a,\n# ""b"""\n2,c\n', {}, ['a,\n# "b"', "c"]),
        ("x,y\n1,NA\n2,007\n3,7\n", {"categorical": "y"}, ["NA", "007", "7"]),
        ("x,y\nfurlongs,stones\n1,2\n", {"skip_lines": [2]}, [2]),
        ("2020,y\n1,2\n3,4\n", {}, [2, 4]),
        ("1,2\n3,4\n", {"names": ["x", "y"], "decimal": "."}, [2, 4]),
        ("x y\n1 234\n3 456\n", {}, [234, 456]),
        ("f,y\na,crashed\nb,2\n", {"missing": "crashed"}, [np.nan, 2]),
        ("a,b\nx,y\n1,2\n", {"header_line": 2}, [2]),
        pytest.param('log "\n' * 999 + "x,y\n1,2\n", {"header_line": 1000}, [2], id="long log"),
        ("x:y\n1:2\n", {"separator": ":"}, [2]),
        ("f,y\na,b\nc,d\n", {}, ["b", "d"]),
        ("flow rate\ty\n1\t\n2\t3\n", {}, [np.nan, 3]),
        ("Давление,y\n1,песок\n".encode("cp1251"), {"encoding": "cp1251"}, ["песок"]),
    ],
)
def test_values(read, text, options, expected):
    np.testing.assert_equal(read(text, **options)["y"].tolist(), expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# run\nx,y\n1,2\n3,oops\n4,5\n", r"'y'.*row 2 \(line 4\) has 'oops'.*--missing"),
        ("x,y\n1,oops\n3,4\n4,5\n", r"'y'.*row 1 \(line 2\) has 'oops'"),
        ("y\n1\n2\noops\n", "row 3.*'oops'"),
        ("x,y\n1,2\n3,4\noops,5\n", "row 3.*'oops'"),
        ("x,y\n" + "0,1\n1,2\n" * 9 + "l,3\n", "row 19.*'l'"),
        ("x;y\n1;1,234\n2;2,000\n", "decimals or thousands.*--decimal"),
        ("x;y\n0,5;1.234\n2;987\n", "decimals or thousands.*--decimal"),
        ("x,y\n" + "".join(f"{i},({i}.5)\n" for i in range(20)), r"row 1.*'\(0.5\)'"),
        ("x;y\n1;1,5\n2;2.5\n", "mixes decimal points and commas"),
        ("x,y\n1,5,2,5\n3,5,4,5\n", "Line 2 has 4 cells.*2 columns"),
        ("x y z\n1 2 3\n4 5\n6 7 8\n", "Line 3 has 2 cells.*--skip-line"),
        ("flow rate y\n1 2\n3 4\n", "2 cells.*3 columns"),
        ("x,y\nfurlongs,stones\n1,2\n", "line 1.*or line 2.*--skip-line"),
        ("1 2\n3 4\n", "no header.*--names"),
        ("1,2\n3,4\n", "one number or two.*--decimal"),
        ("x,x\n1,2\n", "Several columns are named x"),
        ("x,y\n", "no rows"),
        ("", "no rows"),
        ('x,y\n1,a\n2,"b\n3,c\n', "quotation mark on line 3"),
        ("Давление,y\n1,2\n".encode("cp1251"), "'Давление' in cp1251.*--encoding"),
        ("é,y\n".encode() + "é,1\n".encode("cp1252"), "line 2 is in another encoding"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not text"),
        (gzip.compress(CSV.encode())[:-20], "cut short"),
    ],
)
def test_what_is_unclear_is_named(read, text, message):
    with pytest.raises(pj.DataError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"categorical": ["N"]}, "Did you mean 'n'"),
        ({"encoding": "klingon"}, "Unknown encoding"),
        ({"encoding": "ascii"}, "not ascii text near line 1"),
        ({"decimal": ";"}, "Unknown decimal mark"),
        ({"decimal": ","}, "not a number with a decimal comma"),
        ({"separator": "ab"}, "one character"),
        ({"header_line": 0}, "from 1"),
        ({"header_line": 99}, "Line 99"),
        ({"steps": "first"}, "last, all"),
    ],
)
def test_wrong_options(read, options, message):
    with pytest.raises(pj.DataError, match=message):
        read(CSV, **options)


def test_what_was_left_out_or_assumed_reaches_the_model(read):
    frame = read(f"{HEADER}m,-,,kg\n{BODY}Total,1,,2\n".encode("cp1252"))
    with pytest.warns(pj.PyjointrWarning):
        model = pj.fit(frame, "y ~ n")
    assert codes(model.notices) == ["units_line", "footer_line", "encoding_guessed"]
    assert notice_of(model, "units_line", line=2)


def test_recurring_levels_can_be_a_factor(read):
    frame = read("k,y\n" + "".join(f"{k},{i % 5}\n" for i, k in enumerate(["1", "2", "many"] * 6)))
    assert pj.fit(frame, "y ~ factor(k)").mean.coefficients.index[-1] == "factor(k)many"
    with pytest.raises(pj.DataError, match="row 3 has the text 'many'"):
        pj.fit(frame, "y ~ k")


def test_levels_that_differ_only_in_case_get_a_notice():
    with warns_of("levels_alike", first="sand", second="Sand"):
        pj.fit(RUNS.replace("clay", "Sand"), "y ~ séol")
