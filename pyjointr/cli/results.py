"""What the commands that analyse do with their studies: print them, and save them."""

from collections.abc import Callable, Sequence

import pandas as pd

from pyjointr.analysis.precision import half_width, widest
from pyjointr.analysis.study import Analysis
from pyjointr.cli.console import say, show
from pyjointr.cli.options import OutputOptions
from pyjointr.cli.studies import Pending
from pyjointr.cli.targets import one_each
from pyjointr.report.advice import NEXT, advice
from pyjointr.report.overview import overview
from pyjointr.report.terminal import paragraph, printable, render
from pyjointr.report.text import describe_study
from pyjointr.storage import saving
from pyjointr.storage.codec import SavedStudy
from pyjointr.storage.study import save_study


def present(pending: Pending, output: OutputOptions) -> list[Analysis]:
    """Print each study and save its model as it arrives, and then print what covers them all."""
    studies, paths = list[Analysis](), one_each(output.save, pending.responses)
    for i, result in enumerate(pending.analyses()):
        show(describe_study, result, output, first=i == 0)
        if paths:
            saving.save(result.model, paths[i])
            say(f"Saved the model of {result.model.response} as {paths[i]}")
            if result.model.mean.kind == "gp":
                say("It is a Gaussian process. For one that can go to R, use --model gam.")
        studies.append(result)
    if not output.json and (grid := overview({x.model.response: x.indices for x in studies})):
        least = max(studies, key=lambda study: half_width(widest(study.indices)))
        last = printable(f"{least.model.response} is known least well. {advice(least)}")
        print("", *map(render, grid), "", paragraph(last, f"{NEXT}: "), sep="\n", flush=True)
    return studies


def keep_study(
    studies: Sequence[Analysis],
    table: pd.DataFrame,
    failures: Callable[[], Analysis | None],
    output: OutputOptions,
) -> None:
    if output.save_study:
        save_study(SavedStudy(tuple(studies), table, len(studies) > 1), output.save_study, failures)
        say(f"Saved the study as {output.save_study}")
