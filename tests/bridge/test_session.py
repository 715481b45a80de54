"""The embedded R session: conversions, conditions, threads, signals and the user's own R."""

import copy
import gc
import os
import pickle
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from pyjointr.bridge.session import RObject, call, versions
from pyjointr.errors import FitError, RWarning


def r(code, heard=None):
    return call("eval", {"expr": call("str2lang", {"s": "{" + code + "}"})}, heard)


def echo(value):
    return call("identity", {"x": value})


@pytest.mark.parametrize(
    ("value", "description"),
    [
        (None, "NULL"),
        (True, "TRUE"),
        (3, "3"),
        ("a", '"a"'),
        (("a", "b"), 'c("a", "b")'),
        ([], "list()"),
        ([1, "a"], 'list(1, "a")'),
        ({"a": None, "b": {"c": False}}, "list(a = NULL, b = list(c = FALSE))"),
        (b"\x00\xff", "as.raw(c(0, 255))"),
        (b"", "raw()"),
        (np.empty(0), "numeric()"),
        (np.arange(6)[::2], "c(0, 2, 4)"),
        (np.arange(6).reshape(2, 3), "rbind(c(0, 1, 2), c(3, 4, 5))"),
    ],
)
def test_values_reach_r(value, description):
    expected = r(f"list2env(list(value = {description}))")
    same = r("function(x, box) identical(x, box$value)")
    assert call("do.call", {"what": same, "args": [value, expected]})[0]


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("c(1.5, NA, Inf)", np.array([1.5, np.nan, np.inf])),
        ("1:3", np.array([1, 2, 3], dtype=np.int32)),
        ("c(TRUE, FALSE)", np.array([True, False])),
        ("c(TRUE, NA, FALSE)", np.array([1, np.nan, 0])),
        ("rbind(c(NA, -2147483647L), 1:2)", np.array([[np.nan, -2147483647], [1, 2]])),
        ("numeric()", np.empty(0)),
        ("rbind(c(1, 2, 3), c(4, 5, 6))", np.array([[1.0, 2, 3], [4, 5, 6]])),
    ],
)
def test_arrays_come_back(code, expected):
    np.testing.assert_array_equal(r(code), expected, strict=True)


def test_lists_and_text_come_back():
    assert r('list(a = NULL, b = list("x", character()), c = c("y", NA), d = raw(2))') == {
        "a": None,
        "b": [["x"], []],
        "c": ["y", None],
        "d": b"\0\0",
    }
    assert r('iconv("d\\u00e9bit", "UTF-8", "latin1")') == ["débit"]


def test_a_value_that_cannot_be_sent_leaves_the_session_usable():
    with pytest.raises(TypeError):
        echo({"a": [1, {"b": object()}]})
    assert echo("still here") == ["still here"]


def test_conversion_survives_garbage_collection_at_every_allocation():
    value = {"m": np.eye(2), "s": ["é", "b"], "l": [None, b"x", {"k": True}]}
    switch = r("function(on) gctorture2(if (on) 3 else 0)")
    call("do.call", {"what": switch, "args": [True]})
    try:
        back = echo(value)
    finally:
        call("do.call", {"what": switch, "args": [False]})
    np.testing.assert_equal(back, value | {"l": [None, b"x", {"k": [True]}]})


def test_large_raw_vectors_and_small_calls_are_quick():
    payload = os.urandom(20_000_000)
    echo(None)
    start = time.process_time()
    assert echo(payload) == payload
    assert time.process_time() - start < 1

    def seconds():
        start = time.perf_counter()
        echo(1.0)
        return time.perf_counter() - start

    assert min(seconds() for _ in range(200)) < 1e-3


def test_handles_keep_their_object_until_dropped():
    log = r("new.env()")
    make = r("function(log) { e <- new.env(); reg.finalizer(e, function(e) log$gone <- 1); e }")
    handle = call("do.call", {"what": make, "args": [log]})
    assert isinstance(handle, RObject)
    assert copy.copy(handle) is copy.deepcopy(handle) is handle
    with pytest.raises(TypeError, match="cannot be pickled"):
        pickle.dumps(handle)
    echo(handle)  # a second handle on the same object, dropped at once
    call("gc", {})
    assert call("ls", {"envir": log}) == []
    del handle
    call("gc", {})
    assert call("ls", {"envir": log}) == ["gone"]


def test_memory_is_flat():
    def cells():
        return call("gc", {})[:, 0].sum()

    def work(times):
        for i in range(times):
            call("list2env", {"x": {"data": np.zeros(10_000), "name": f"name {i}"}})
            with pytest.raises(FitError):
                call("log", {"x": "text"})

    work(10)
    before = min(cells() for _ in range(2))
    work(1000)
    assert min(cells() for _ in range(2)) - before < 500


def test_data_are_passed_by_name():
    data = {"x": np.arange(1000), "y": np.arange(1000) % 7}
    fit = call("lm", {"formula": "y ~ x", "data": data, "qr": False})
    assert call("deparse", {"expr": fit["call"]}) == ["lm(formula = formula, data = data, qr = qr)"]


def test_errors_and_warnings():
    heard = []
    with pytest.raises(FitError, match=r"^no good$"):
        r('warning("first"); warning("first"); stop("no good")', heard)
    assert heard == ["first"]
    with pytest.warns(RWarning, match="careful"):
        assert r('warning("careful"); "done"') == ["done"]


def test_runaway_recursion_is_an_error_and_not_a_crash():
    with pytest.raises(FitError, match=r"nested too deeply|stack"):
        r("f <- function(x) lapply(x, f); f(1)")


def test_r_prints_nothing(capfd, caplog):
    r('print(1); cat("a\\n", file = stderr()); message("b"); try(stop("c")); NULL')
    assert capfd.readouterr() == ("", "")
    assert not caplog.records


def test_versions():
    found = versions()
    assert list(found) == ["R", "mgcv", "rpy2", "BLAS"]
    assert found["R"] in r("R.version.string")[0]
    assert all(isinstance(value, str) and value for value in found.values())


def test_threads_call_and_drop_handles_while_r_is_busy():
    def work(i):
        cycle = [call("list2env", {"x": {"i": i}})]
        cycle.append(cycle)
        total = r(f"sum(vapply(1:2000, function(j) {i}, 0))")[0]
        got = call("get", {"x": "i", "envir": cycle[0]})[0]
        del cycle
        gc.collect(1)
        return total, got

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(work, range(200))) == [(2000 * i, i) for i in range(200)]


def test_a_busy_python_thread_does_not_stall_r():
    done = threading.Event()

    def spin():
        while not done.is_set():
            pass

    echo(None)
    spinner = threading.Thread(target=spin)
    spinner.start()
    try:
        seconds = r("system.time(for (i in 1:3e6) identity(i), gcFirst = FALSE)[[3]]")[0]
    finally:
        done.set()
        spinner.join()
    assert seconds < 8  # Waiting for the interpreter's lock at each of R's polls takes over 15.
