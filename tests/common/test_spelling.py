"""The patterns for numbers and gaps, against Python's `float` and Arrow's regular expressions."""

import itertools
import re

import pyarrow as pa
import pyarrow.compute as pc
import pytest

from pyjointr.common import spelling

SHORT = ["".join(text) for n in range(5) for text in itertools.product("01.e+-", repeat=n)]


def is_float(text):
    try:
        float(text)
    except ValueError:
        return False
    return True


@pytest.mark.parametrize("mark", ".,")
def test_a_short_plain_number_is_what_python_reads(mark):
    matches = re.compile(spelling.plain(mark)).fullmatch
    found = [text for text in SHORT if matches(text.replace(".", mark))]
    assert found == list(filter(is_float, SHORT))


@pytest.mark.parametrize("number", [1000, -12345.5, 987654321.125])
def test_thousands_are_grouped_as_python_groups_them(number):
    english = f"{number:,}"
    german = english.translate(str.maketrans(",.", ".,"))
    assert re.fullmatch(spelling.grouped("."), english)
    assert re.fullmatch(spelling.grouped(","), german)
    assert not re.fullmatch(spelling.grouped("."), german)


@pytest.mark.parametrize(
    ("pattern", "matches"),
    [(spelling.NUMBER, spelling.is_number), (spelling.GAP, spelling.is_gap)],
    ids=["number", "gap"],
)
def test_python_and_arrow_read_a_pattern_alike(pattern, matches):
    cells = [*SHORT, *spelling.MISSING, "1.0-100", "-1.#IND", "nan(ind)", "\u2212∞", "(1)", "5 %"]
    cells += ["nan(é)", "\u0130nf", "m\u0131ssing", "\u0661", "1\u00a0000,5"]
    in_arrow = pc.match_substring_regex(pa.array(cells), f"^({pattern})$").to_pylist()
    wanted = list(itertools.compress(cells, in_arrow))
    assert wanted
    assert list(filter(matches, cells)) == wanted


def test_what_is_missing_anywhere_is_missing_among_numbers():
    assert not any(map(spelling.is_word, spelling.MISSING))


def test_accents_are_joined_and_nothing_else_changes():
    assert spelling.composed("se\u0301ol") == "s\u00e9ol"
    assert spelling.composed("\u2126 m²") == "\u2126 m²"
