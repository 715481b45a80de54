"""Several outputs of one table: its inputs are settled once, and the fits go side by side."""

import contextlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import pandas as pd

from pyjointr.analysis.study import Analysis, Question, Settings, prepare
from pyjointr.analysis.what_if import analysed
from pyjointr.errors import DataError, PyjointrError
from pyjointr.execution.parallel import parallel_map
from pyjointr.execution.workload import Workers
from pyjointr.laws.inputs import Inputs
from pyjointr.tables.advice import find_response


@contextlib.contextmanager
def about(response: str | None) -> Iterator[None]:
    """Put the response's name before the message of any error, unless it is None."""
    try:
        yield
    except PyjointrError as error:
        if response is None:
            raise
        raise type(error)(f"For the response '{response}': {error}") from None


def prepare_all(
    frame: pd.DataFrame, responses: Sequence[str | None], inputs: Inputs | None, settings: Settings
) -> list[Question]:
    """All are prepared first, as a fault in the last should not cost the work on the others."""
    several, mean = len(responses) > 1, settings.mean
    if several and isinstance(mean, str) and "~" in mean and mean.partition("~")[0].strip():
        raise DataError("Several responses share `mean` (--mean), so start that formula at its ~.")
    responses = [x if x is None else find_response(frame, str(x)) for x in responses]
    questions: list[Question] = []
    for name in responses:
        others = [x for x in responses if x and x != name and not (inputs and x in inputs.laws)]
        with about(name if several else None):
            if not questions:
                questions.append(prepare(frame, name, inputs, settings, others))
                continue
            first = questions[0]
            found = prepare(frame, name, first.inputs, as_settled(settings, first.inputs), others)
            said = [*first.on_roles, *found.notices]
            questions.append(
                replace(found, inputs=first.inputs, notices=said, on_roles=first.on_roles)
            )
    return questions


def as_settled(settings: Settings, inputs: Inputs) -> Settings:
    """Settings under which these inputs keep the joint law that they have."""
    return replace(settings, dependence="auto" if inputs.dependence or inputs.notices else "none")


def answer_all(questions: Sequence[Question], workers: Workers) -> Iterable[Analysis]:
    """One response shares its folds among the workers, and several responses share the workers."""
    if len(questions) == 1:
        return [analysed(questions[0], workers)]
    tasks = [(question, workers.progress) for question in questions]
    return parallel_map(_one_of_several, tasks, jobs=workers.jobs, scheduler=workers.scheduler)


def _one_of_several(task: tuple[Question, bool]) -> Analysis:
    question, progress = task
    with about(question.runs.response):
        return analysed(question, Workers(progress=progress))
