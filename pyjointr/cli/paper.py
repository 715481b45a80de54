"""`pyjointr paper`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from pyjointr.cli.console import say
from pyjointr.cli.targets import check_targets
from pyjointr.errors import DataError
from pyjointr.execution.parallel import count_jobs
from pyjointr.execution.writing import frame_csv, replacing, write_whole
from pyjointr.paper.figures import FIGURES
from pyjointr.paper.ishigami import Settings, describe, recompute, with_spread

_TABLES = "ishigami-tables.csv"


def paper(
    out: Annotated[Path, Option(help="The folder for the tables and figures.")] = Path("paper"),
    runs: Annotated[int, Option(min=100, max=5000, help="The learning sample's size.")] = 1000,
    seed: Annotated[int, Option(min=0, help="The seed of all random numbers.")] = 0,
    points: Annotated[
        int, Option(min=100, max=10**6, help="Points in each Monte Carlo sample.")
    ] = 10_000,
    repetitions: Annotated[
        int | None, Option(min=2, help="Monte Carlo samples. Default: 100, and 10 for a GP.")
    ] = None,
    samples: Annotated[
        int, Option(min=0, help="Further learning samples, to show the sampling error.")
    ] = 0,
    jobs: Annotated[int, Option(help="Processes for those samples; -1 for all cores.")] = 1,
) -> None:
    """Recompute the Ishigami tables and figures of Iooss, Ribatet and Marrel."""
    if samples == 1:
        raise DataError("One sample shows no spread. Give --samples 2 or more.")
    jobs = count_jobs(jobs)
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise DataError(f"Cannot make the folder {out}: {error.strerror}. Change --out.") from None
    check_targets([out / name for name in FIGURES], [])

    settings = Settings(runs, seed, points=points, repetitions=repetitions)
    models, results = recompute(settings)
    if samples:
        results = with_spread(results, settings, samples, jobs)
    print(f"Ishigami with X3 hidden: {runs} runs, seed {seed}. The paper's own runs differ.\n")
    print(describe(results), flush=True)
    write_whole(out / _TABLES, frame_csv(results))
    for name, draw in FIGURES.items():
        with replacing(out / name) as file:
            draw(models).savefig(file, format="png", dpi=110)
    say(f"Wrote {_TABLES}, {', '.join(FIGURES)} to {out}.")
