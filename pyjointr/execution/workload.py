"""Share tasks out, and show their progress."""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from pyjointr.execution.parallel import parallel_map
from pyjointr.execution.progress import busy, track
from pyjointr.execution.threads import in_threads

T = TypeVar("T")
R = TypeVar("R")


@dataclass(frozen=True)
class Workers:
    """The arguments `jobs`, `scheduler` and `progress`."""

    jobs: int = 1
    scheduler: object = None
    progress: bool = True

    def busy(self, what: str) -> contextlib.AbstractContextManager[object]:
        """For long work that has no parts to count."""
        return busy(what, self.progress)

    def map(
        self, function: Callable[[T], R], tasks: Sequence[T], what: str, threads: bool = False
    ) -> list[R]:
        """The results in order. `what` names the work beside its progress.

        With `threads`, a single job uses the cores all the same.
        """
        if threads and self.jobs == 1 and self.scheduler is None:
            work = in_threads(function, tasks)
        else:
            work = parallel_map(function, tasks, jobs=self.jobs, scheduler=self.scheduler)
        with contextlib.closing(work):
            return list(track(work, len(tasks), what, self.progress))
