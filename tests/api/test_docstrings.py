"""Every public name has a full docstring, and its example runs."""

import doctest
import inspect
import re
from functools import cached_property

import pytest

import pyjointr as pj
from pyjointr.api.component import ModelComponent
from pyjointr.api.convergence import Convergence
from pyjointr.api.validation import Validation

PUBLIC = [getattr(pj, name) for name in pj.__all__ if name != "__version__"]
PUBLIC += [ModelComponent, Convergence, Validation]
each = pytest.mark.parametrize("subject", PUBLIC, ids=lambda subject: subject.__name__)


def members(subject):
    if inspect.ismodule(subject):
        return [getattr(subject, name) for name in subject.__all__]
    return [member for name, member in vars(subject).items() if not name.startswith("_")]


def with_functions(subject):
    return [subject, *filter(inspect.isfunction, members(subject))]


@each
def test_examples_run(subject, tmp_path, monkeypatch):
    """A member's example goes on from that of its class or module."""
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    for part in with_functions(subject):
        test = doctest.DocTestParser().get_doctest(part.__doc__, names, part.__name__, None, 0)
        assert test.examples, f"{part.__name__} has no example"
        runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS)
        assert not runner.run(test, clear_globs=False).failed
        names = test.globs


@each
def test_every_argument_and_attribute_is_described(subject):
    for function in filter(inspect.isfunction, with_functions(subject)):
        section = re.search(r"(?ms)^Parameters\n-+\n(.*?)\n\n", inspect.getdoc(function))
        lines = re.findall(r"(?m)^\w.*", section[1]) if section else []
        described = {name for line in lines for name in line.split(", ")}
        assert described == set(inspect.signature(function).parameters) - {"self"}, function
    for member in members(subject):
        if isinstance(member, property | cached_property):
            assert member.__doc__, member
