"""`pyjointr explore`."""

import functools
import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from pyjointr.api import exploring
from pyjointr.cli.campaigns import CopyOption, KeepFoldersOption, ResultOption, TemplateOption
from pyjointr.cli.console import DetailsOption, outliving_readers, say, say_notices, show
from pyjointr.cli.tables import DependenceOption
from pyjointr.cli.targets import check_targets
from pyjointr.laws.files import read_inputs
from pyjointr.report.json_output import to_json
from pyjointr.report.page import write_report
from pyjointr.report.text import describe_study
from pyjointr.selection.model_choice import MODELS


@outliving_readers()
def explore(
    inputs: Annotated[Path, Argument(help="The inputs' laws: a TOML or SALib parameter file.")],
    command: Annotated[str, Option(help="Such as './sim {a} {b} {seed}', as for `run`.")],
    out: Annotated[Path, Option(help="The CSV file of finished runs. It is resumed if it exists.")],
    budget: Annotated[int, Option(help="The most runs to make.")] = 1000,
    precision: Annotated[
        float, Option(help="Stop once every share is known this well: 0.03 is 3 percentage points.")
    ] = 0.03,
    response: Annotated[str | None, Option(help="The output, if there are several.")] = None,
    report: Annotated[Path | None, Option(help="Write the findings as one HTML file.")] = None,
    save: Annotated[Path | None, Option(help="Save the model.")] = None,
    json: Annotated[bool, Option("--json", help="Print only JSON.")] = False,
    details: DetailsOption = False,
    model: Annotated[str, Option(help=f"One of {', '.join(MODELS)}.")] = "auto",
    level: Annotated[float, Option(help="The level of the intervals.")] = 0.95,
    dependence: DependenceOption = "auto",
    shapley: Annotated[bool, Option("--shapley", help="Add Shapley effects.")] = False,
    seed: Annotated[int, Option(help="The seed of all random numbers.")] = 0,
    jobs: Annotated[int, Option("--jobs", "-j", help="Runs at a time; -1 for one a core.")] = 1,
    scheduler: Annotated[str | None, Option(help="The address of a Dask scheduler.")] = None,
    timeout: Annotated[float | None, Option(help="Seconds after which a run is ended.")] = None,
    retries: Annotated[int, Option(help="Further attempts at a run that fails.")] = 0,
    template: TemplateOption = None,
    result: ResultOption = None,
    copy: CopyOption = None,
    keep_folders: KeepFoldersOption = False,
) -> None:
    """Run a program in batches until its indices settle. The same command resumes."""
    check_targets([report, save], [inputs, out, Path(dependence), *(template or ())])
    try:
        study = exploring.explore(
            command,
            read_inputs(inputs),
            budget=budget,
            precision=precision,
            out=out,
            seed=seed,
            response=response,
            model=model,
            level=level,
            dependence=dependence,
            shapley=shapley,
            jobs=jobs,
            scheduler=scheduler,
            timeout=timeout,
            retries=retries,
            template=template,
            result=result,
            copy=copy,
            keep_folders=keep_folders,
        )
    except KeyboardInterrupt:
        say(f"Interrupted. The finished runs are in {out}, and the same command goes on from them.")
        raise Exit(130) from None
    if save:
        study.model.save(save)
        say(f"Saved the model as {save}")
    record = study._record
    if report:
        again: list[object] = [
            "pyjointr",
            "analyze",
            out,
            "--response",
            record.model.response,
            "--inputs",
            inputs,
        ]
        again += ["--dependence", dependence] * (dependence != "auto")
        again += ["--model", model] * (model != "auto") + ["--seed", seed] * bool(seed)
        write_report([record], report, [shlex.join(map(str, again))])
        say(f"Wrote the report to {report}")
    if json:
        say_notices(study.notices)
        print(to_json([record], ended_by=study.ended_by))
    else:
        show(functools.partial(describe_study, record, details=details), study.notices)
