"""Options reach their records by name, so a name that no record has would be dropped unseen."""

import inspect
from dataclasses import fields

import pytest

import pyjointr as pj
from pyjointr.analysis.convergence import Resampling
from pyjointr.analysis.series.question import Timing
from pyjointr.analysis.study import Settings
from pyjointr.campaigns.options import RunOptions
from pyjointr.cli.campaigns import DesignOptions
from pyjointr.cli.convergence import ConvergenceOptions
from pyjointr.cli.exploring import ExploreOptions
from pyjointr.cli.options import ProgramOptions
from pyjointr.cli.studies import AnalysisOptions
from pyjointr.cli.tables import TableOptions
from pyjointr.execution.workload import Workers
from pyjointr.tables.options import ReadOptions

AIM = "levers", "minimize", "maximize", "subject_to", "confidence"


def names(*records):
    return {field.name for record in records for field in fields(record)}


@pytest.mark.parametrize(
    ("function", "records", "used_directly"),
    [
        (pj.analyze, [Settings, Workers], {"inputs"}),
        (pj.analyze_series, [Settings, Workers, Timing], {"inputs"}),
        (pj.convergence, [Settings, Workers, Resampling], {"inputs", "sampling"}),
        (pj.explore, [Settings, RunOptions], {"budget", "precision", "response", *AIM}),
        (pj.run, [RunOptions], set()),
        (pj.read_table, [ReadOptions], {"names"}),
    ],
)
def test_every_keyword_has_a_field(function, records, used_directly):
    parameters = inspect.signature(function).parameters.values()
    keywords = {x.name for x in parameters if x.kind is x.KEYWORD_ONLY}
    assert keywords - names(*records) == used_directly


def test_every_command_option_has_a_field():
    assert names(AnalysisOptions) <= names(Settings, Workers)
    assert names(TableOptions) - names(ReadOptions) == {"outputs", "names", "skip_line"}


@pytest.mark.parametrize(
    ("group", "function"),
    [
        (AnalysisOptions, pj.analyze),
        (ConvergenceOptions, pj.convergence),
        (DesignOptions, pj.design),
        (ExploreOptions, pj.explore),
        (ProgramOptions, pj.explore),
        (ProgramOptions, pj.run),
    ],
)
def test_a_command_has_the_defaults_of_its_function(group, function):
    parameters = inspect.signature(function).parameters
    ours = {name: value for name, value in vars(group()).items() if name != "seeds"}
    assert ours == {name: parameters[name].default for name in ours}
