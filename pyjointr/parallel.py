"""SKELETON."""

from typing import Any


def parallel_map(function: Any, tasks: Any, *, jobs: int = 1, scheduler: Any = None) -> Any:
    """Yields `function(task)` for each task, in order."""
    return map(function, tasks)
