"""What holds for every table in every dialect, and for every file."""

import bz2
import gzip
import io
import lzma
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st

import pyjointr as pj

PACKERS = {"": bytes, "gzip": gzip.compress, "bzip2": bz2.compress, "xz": lzma.compress}


class Dialect(NamedTuple):
    separator: str = ","
    decimal: str = "."
    exponent: str = "e"
    gap: str = "NA"
    quote_all: bool = False
    newline: str = "\n"
    last_newline: bool = True
    encoding: str = "utf-8"
    packer: str = ""

    def cell(self, value):
        if value is None:
            text = self.gap
        elif isinstance(value, float):
            text = repr(value).replace(".", self.decimal).replace("e", self.exponent)
        else:
            text = str(value)
        if self.quote_all or self.separator in text or '"' in text:
            return '"' + text.replace('"', '""') + '"'
        return text

    def write(self, columns):
        rows = [list(columns), *zip(*columns.values(), strict=True)]
        text = self.newline.join(self.separator.join(map(self.cell, row)) for row in rows)
        text += self.newline * self.last_newline
        return PACKERS[self.packer](text.encode(self.encoding))


dialects = st.builds(
    Dialect,
    st.sampled_from(",;\t| "),
    st.sampled_from(".,"),
    st.sampled_from("eED"),
    st.sampled_from(["NA", "", "NaN", "#N/A", "NULL"]),
    st.booleans(),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.booleans(),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]),
    st.sampled_from(["", "", *PACKERS]),
).filter(lambda dialect: dialect.gap or dialect.separator != " ")

# No number, gap, unit or footer starts with these letters.
words = st.builds(
    lambda first, rest: (first + rest).strip(),
    st.sampled_from("xqzé"),
    st.text("ab1_.,;|#'\"\\ ", max_size=5),
)
floats = st.floats(allow_nan=False) | st.integers(-(10**6), 10**6).map(lambda n: n / 1000)
integers = st.integers(-(2**63), 2**63 - 1) | st.integers(0, 999)


@st.composite
def tables(draw):
    """Columns by name. One is numbers without gaps, as a response is."""
    rows = draw(st.integers(2, 8))
    kinds = [floats, integers, floats | st.none(), words, st.booleans()]
    kinds = [draw(st.sampled_from(kinds[:2])), *draw(st.lists(st.sampled_from(kinds), max_size=4))]
    names = draw(st.lists(words, min_size=len(kinds), max_size=len(kinds), unique=True))
    columns = [draw(st.lists(kind, min_size=rows, max_size=rows)) for kind in kinds]
    return dict(zip(names, draw(st.permutations(columns)), strict=True))


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "runs"

    def read(content, **options):
        path.write_bytes(content)
        return pj.read_table(path, **options)

    return read


def values(frame):
    return [(name, [None if pd.isna(x) else x for x in frame[name].tolist()]) for name in frame]


@settings(max_examples=settings().max_examples // 2)
@given(tables(), dialects)
@example({"x\\": [1, 2], 'x\\" b': ['x"\\', "z"]}, Dialect(" ", quote_all=True))
def test_a_stated_dialect_gives_the_values_that_were_written(read, columns, dialect):
    stated = {key: getattr(dialect, key) for key in ("separator", "decimal", "encoding")}
    assert values(read(dialect.write(columns), **stated)) == list(columns.items())


@settings(max_examples=settings().max_examples // 2)
@given(tables(), dialects)
@example({"x": [1, 2, 3], "z": [0.5, None, None]}, Dialect("\t", gap=""))
def test_a_guessed_dialect_gives_the_values_or_asks(read, columns, dialect):
    # One column of decimal commas under the name x,y is also a faultless CSV file of two.
    assume(len(columns) > 1 or "," not in "".join(columns))
    try:
        frame = read(dialect.write(columns))
    except pj.DataError as error:
        assert "`decimal`" in str(error)
    else:
        assert values(frame) == list(columns.items())


def binary_files():
    frame = pd.DataFrame({"x": [0.5, np.nan, 2.0], "soil": ["sand", "clay", "sand"]})
    workbook = io.BytesIO()
    frame.to_excel(workbook, index=False)
    return [frame.to_parquet(), workbook.getvalue()]


@st.composite
def damaged(draw, files):
    content = draw(files)
    start = draw(st.integers(0, len(content)))
    end = start + draw(st.integers(0, 4) | st.just(len(content)))
    return content[:start] + draw(st.binary(max_size=4)) + content[end:]


PIECES = [
    *["x", "y", "é", "1", "2", "0.5", "1,234", "1.234,5", "1 000", "1D3", "1.0-100", "1e999"],
    *["-", "\u2212", "∞", "Inf", "1.#INF", "NA", "true", "(1)", "5%", "[m]", "kg", "Total", "---"],
    *["#", "%", "//", '"', '""', "'", "sep=", "\ufeff", "\x1a", "\x1f", "\x85", "\xa0", "²"],
    *["[run number]", "[step]", "RunId", "iteration", "Step", "Unnamed: 0", "", " "],
]
cells = st.lists(st.sampled_from(PIECES), min_size=1, max_size=2).map("".join)
grids = st.builds(
    lambda rows, separator: "\n".join(map(separator.join, rows)).encode(),
    st.lists(st.lists(cells | st.sampled_from("123"), max_size=3), max_size=6),
    st.sampled_from(",;\t| "),
)
files = st.one_of(
    st.binary(),
    grids,
    damaged(st.builds(Dialect.write, dialects, tables())),
    damaged(st.sampled_from([0, 1]).map(binary_files().__getitem__)),
)


@settings(max_examples=3 * settings().max_examples // 2)
@given(files)
def test_any_bytes_give_a_table_or_a_reason(read, content):
    try:
        frame = read(content)
    except pj.DataError as error:
        assert str(error).strip()
    else:
        assert frame.size
        assert frame.columns.is_unique
        assert all(isinstance(name, str) for name in frame)
