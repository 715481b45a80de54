"""The options that say how a simulator is run."""

import os
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import TypeAlias

from pyjointr.common.arguments import check_whole
from pyjointr.errors import DataError
from pyjointr.execution.parallel import count_jobs

Paths: TypeAlias = str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | None


@dataclass(frozen=True, eq=False)
class RunOptions:
    """The keyword arguments of `run`, which describes them."""

    out: str | os.PathLike[str] | None = None
    jobs: int = 1
    scheduler: object = None
    timeout: float | None = None
    retries: int = 0
    retry_failed: bool = False
    progress: bool = True
    template: Paths = None
    result: str | os.PathLike[str] | None = None
    copy: Paths = None
    keep_folders: bool = False

    def __post_init__(self) -> None:
        count_jobs(self.jobs)
        check_whole("retries", self.retries, 0)
        timeout = self.timeout
        if timeout is not None and not (isinstance(timeout, Real) and timeout > 0):
            raise DataError(f"`timeout` must be a positive number of seconds, not {timeout!r}.")

    @property
    def time_limit(self) -> float | None:
        """The time-out in seconds. One that is too long for a timer counts as none."""
        if self.timeout is None or self.timeout >= threading.TIMEOUT_MAX:
            return None
        return float(self.timeout)

    @property
    def needs_folders(self) -> bool:
        """Whether each run takes place in a folder of its own."""
        return bool(self.template or self.copy or self.keep_folders or self.result is not None)
