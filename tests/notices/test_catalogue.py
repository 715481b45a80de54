"""Notices are records, and the catalogue agrees with the code that gives and reads them."""

import ast
import copy
import json
import pickle
import re
from pathlib import Path
from string import Formatter

import numpy as np
import pandas as pd
import pytest
from helpers import codes, warns_of

import pyjointr as pj
from pyjointr.analysis.series.notices import pooled
from pyjointr.errors import warn
from pyjointr.execution.parallel import parallel_map
from pyjointr.notices import cautions_first, notice
from pyjointr.notices.catalogue import CATALOGUE, MODULES
from pyjointr.notices.wording import worded
from pyjointr.tables.courses.alignment import Clock
from pyjointr.tables.remarks import Remarks

TREES = [ast.parse(x.read_text("utf-8")) for x in Path(pj.__file__).parent.rglob("*.py")]
NODES = [(tree, node) for tree in TREES for node in ast.walk(tree)]
NESTED = notice("roles", inputs=["a"], others=[notice("left_out_as", role="label", names=["run"])])


def calls(name):
    return [(t, x) for t, x in NODES if isinstance(x, ast.Call) and ast.unparse(x.func) == name]


def choices(node, tree):
    """The strings that an expression can give."""
    match node:
        case ast.Constant(value):
            return {value}
        case ast.IfExp(_, body, other):
            options = [body, other]
        case ast.Subscript(ast.Dict(_, values)):
            options = values
        case ast.Name(name):
            assignments = (x for x in ast.walk(tree) if isinstance(x, ast.Assign))
            options = [x.value for x in assignments if ast.unparse(x.targets[0]) == name]
        case _:
            return set()
    return set().union(*(choices(option, tree) for option in options))


def fields(words):
    for _, name, spec, _ in Formatter().parse(words):
        if name:
            yield re.match(r"\w+", name)[0]
            yield from fields(spec)


def test_the_source_gives_every_code_of_the_catalogue_and_no_other():
    given = [choices(call.args[0], tree) for tree, call in calls("notice")]
    assert all(given)
    assert set().union(*given) == set(CATALOGUE)
    assert len(CATALOGUE) == sum(len(module.ENTRIES) for module in MODULES)


def test_callers_give_the_values_that_the_words_or_the_logic_need():
    lookups = (x for _, x in NODES if isinstance(x, ast.Subscript))
    read = {ast.unparse(x.slice)[1:-1] for x in lookups if ast.unparse(x.value).endswith(".values")}
    for tree, call in calls("notice"):
        given = {keyword.arg for keyword in call.keywords}
        for code in choices(call.args[0], tree):
            needed = set(fields(CATALOGUE[code].words)) - {"_"}
            assert needed <= given <= needed | read, code


def test_logic_tests_only_codes_that_exist():
    tests = [(tree, x) for tree, x in NODES if isinstance(x, ast.Compare)]
    tested = [
        choices(x.comparators[0], t) for t, x in tests if getattr(x.left, "attr", "") == "code"
    ]
    assert {"runs_failed"} <= set().union(*tested) <= set(CATALOGUE)


def test_no_warning_has_words_of_its_own():
    firsts = [call.args[0] for _, call in calls("warn")]
    assert firsts and not [x for x in firsts if isinstance(x, ast.Constant | ast.JoinedStr)]


@pytest.mark.parametrize(
    ("words", "x", "expected"),
    [
        ("{x:percent} {x:.2f}", 0.256, "25.6% 0.26"),
        ("{x:list2}", ("a", "b", "c"), "a, b and 1 more"),
        ("{x:list {_[0]} at {_[1]}}", (("a", 1), ("b", 2)), "a at 1, b at 2"),
        ("{x:shell}", ("a", "b, c"), "'a,\"b, c\"'"),
        ("{x:if some {x}||none}", 3, "some 3"),
        ("{x:if some {x}||none}", 0, "none"),
        ("{x}", ("One {x}.", "Two."), "One {x}. Two."),
    ],
)
def test_forms(words, x, expected):
    assert worded(words, {"x": x}) == expected


def through_attrs(given):
    frame = Remarks([given]).attach(pd.DataFrame())
    frame.attrs = json.loads(json.dumps(frame.attrs))
    return Remarks.of(frame).notices[0]


@pytest.mark.parametrize(
    "way", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x)), through_attrs]
)
def test_a_notice_keeps_its_record(way):
    found = way(NESTED.as_caution())
    assert (found, found.code, found.severity) == (NESTED, "roles", "caution")
    assert found.values == NESTED.values
    assert found.values["others"][0].values == {"role": "label", "names": ("run",)}


def test_a_table_that_an_earlier_release_marked_keeps_its_sentences():
    frame = pd.DataFrame()
    frame.attrs = {"pyjointr": {"notices": ["Said."], "doubts": [], "early": None, "clock": "t"}}
    remarks = Remarks.of(frame)
    assert (remarks.notices, codes(remarks.notices), remarks.clock) == (["Said."], ["stored"], "t")


def test_a_warning_from_another_process_keeps_its_code():
    with warns_of("roles", inputs=("a",)):
        list(parallel_map(warn, [NESTED, NESTED], jobs=2))


def test_cautions_go_first_and_the_rest_keep_their_order():
    given = [NESTED, notice("file_unfinished"), notice("one_seed", name="seed")]
    assert codes(cautions_first(given)) == ["one_seed", "roles", "file_unfinished"]


def test_a_course_pools_notices_by_their_codes_and_values():
    def beyond(name, share):
        return notice("law_beyond_runs", name=name, share=share, low=0, high=1)

    def absent(*names):
        return notice("inputs_not_in_formulas", names=names, dependent=False)

    by_time = {
        2.0: [NESTED, beyond("a", 0.2), absent("a"), notice("identical_replicates")],
        0.0: [NESTED, beyond("a", 0.3), beyond("b", 0.3)],
        1.0: [NESTED, beyond("a", 0.4), absent("a", "b")],
    }
    same, of_a, left_out, of_b = pooled(by_time, Clock("day", np.arange(3.0)))
    assert same is NESTED
    assert of_a.values["share"] == 0.2 and of_a.values["where"].values["always"]
    assert left_out.values["names"] == ("a", "b")
    where = {"clock": "day", "time": "1", "others": ("2",), "always": False}
    assert left_out.values["where"].values == where
    assert (of_b.code, of_b.values["name"]) == ("law_beyond_runs", "b")
