"""The language of quantities, beside Python's own arithmetic and comparisons."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pyjointr as pj
from pyjointr.quantities.language import (
    Input,
    Names,
    Statistic,
    happens,
    outputs_in,
    parse_constraint,
    parse_event,
    parse_quantity,
    value_of,
)

NAMES = Names(["y", "lost", "wait time"], ["lost"], ["a", "b"])
VALUES = {"a": 1.5, "b": -0.25}
WORDS = [
    *("mean", "sd", "q95", "q0", "chance", "rmse", "y", "lost", "a", "`wait time`", "`", "and"),
    *("or", "not", "1", "2.5e3", "1e999", "5%", "<=", "==", *"()(),+-*/^<>=&'\\\0é"),
]
sums = st.recursive(
    st.sampled_from(["a", "b", "2", "0.5", "3e1"]),
    lambda x: (
        st.builds("{} {} {}".format, x, st.sampled_from("+-*/"), x)
        | st.builds("({})".format, x)
        | st.builds("-{}".format, x)
        | st.builds("({}) ^ 2".format, x)
    ),
    max_leaves=8,
)
events = st.recursive(
    st.builds(
        "y {} {}".format, st.sampled_from(["<", "<=", ">", ">=", "==", "!="]), st.integers(-1, 2)
    )
    | st.just("lost"),
    lambda x: (
        st.builds("{} {} {}".format, x, st.sampled_from(["and", "or"]), x)
        | st.builds("({})".format, x)
        | st.builds("not {}".format, x)
    ),
    max_leaves=6,
)


@given(sums)
def test_arithmetic_is_pythons(text):
    with np.errstate(all="ignore"):
        exact = eval(
            text.replace("^", "**").replace("3e1", "c").replace("0.5", "h").replace("2", "t"),
            {x: np.float64(y) for x, y in (VALUES | {"c": 30, "h": 0.5, "t": 2}).items()},
        )
    found = value_of(parse_quantity(text, NAMES).tree, lambda x: VALUES[x.name])
    assert not np.isfinite(exact) or found == pytest.approx(exact, abs=1e-9)


@given(events)
def test_events_are_pythons(text):
    y, lost = np.arange(-2.0, 4).repeat(2), np.tile([0.0, 1.0], 6)
    exact = [bool(eval(text, {"y": a, "lost": b})) for a, b in zip(y, lost, strict=True)]
    assert happens(parse_event(text, NAMES).of, {"y": y, "lost": lost}).tolist() == exact


@given(st.text(max_size=30) | st.lists(st.sampled_from(WORDS), max_size=12).map(" ".join))
def test_any_text_is_read_or_refused_at_a_place(text):
    assert isinstance(outputs_in(text), list)
    for parse in parse_quantity, parse_event, parse_constraint:
        try:
            parse(text, NAMES)
        except pj.DataError as error:
            assert "at character" in str(error) and str(error).endswith("^")


@pytest.mark.parametrize(
    ("text", "place", "words"),
    [
        ("mean(y", 7, "expected ')'"),
        ("meen(y)", 1, "there is no 'meen'"),
        ("q100(y)", 1, "between 0 and 100"),
        ("mean(wait time)", 6, "backticks"),
        ("mean(a)", 6, "is an input"),
        ("2 * y", 5, "is random"),
        ("chance(y = 3)", 10, "write =="),
        ("mean(y) > 3", 9, "inside chance()"),
        ("rmse(y)", 7, "the target"),
        ("__import__('os')", 1, "there is no"),
    ],
)
def test_an_error_shows_the_place(text, place, words):
    with pytest.raises(pj.DataError) as error:
        parse_quantity(text, NAMES)
    cause, line, caret = str(error.value).splitlines()
    assert words in cause and line == f"  {text}" and caret.index("^") == place + 1


def test_length_and_nesting_are_limited():
    for text in "1+" * 600 + "1", "(" * 40 + "1" + ")" * 40, "-" * 900 + "1":
        with pytest.raises(pj.DataError, match=r"limit|nested"):
            parse_quantity(text, NAMES)
    assert value_of(parse_quantity("1+" * 450 + "1", NAMES).tree, None) == 451


def test_names_and_levels():
    assert parse_quantity("q2.5(`wait time`)", NAMES).tree == Statistic(
        "quantile", "wait time", 0.025
    )
    assert parse_quantity("mean(lost)", NAMES).tree == parse_event("lost", NAMES)
    assert outputs_in("(a + q5(`wait time`)) * chance(not (y > 1) and lost) - b") == [
        "wait time", "y", "lost",
    ]  # fmt: skip


@pytest.mark.parametrize(
    ("text", "holds"),
    [("a <= 1.5", True), ("a < 1.5", False), ("2 >= a", True), ("a > 2 * b", True)],
)
def test_a_constraints_slack_is_not_negative_where_it_holds(text, holds):
    constraint = parse_constraint(text, NAMES)
    assert (value_of(constraint.slack, lambda x: VALUES[x.name]) >= 0) == holds
    assert constraint.quantity.tree == Input("a")
