"""Nested JSON objects as flat fields with short names."""

from collections import Counter
from collections.abc import Collection, Iterator
from typing import Any, TypeAlias

Keys: TypeAlias = tuple[str, ...]
"""The keys that lead to a value, from the outermost object in."""


def leaves(record: dict[str, Any], path: Keys = ()) -> Iterator[tuple[Keys, Any]]:
    """Each value that is not itself an object, with its keys."""
    for name, value in record.items():
        if isinstance(value, dict):
            yield from leaves(value, (*path, name))
        else:
            yield (*path, name), value


def short_names(paths: Collection[Keys]) -> dict[Keys, str]:
    """Each field's own key where that is distinct, and otherwise all its keys, as in `a.b`."""
    uses = Counter(path[-1] for path in paths)
    return {path: path[-1] if uses[path[-1]] == 1 else ".".join(path) for path in paths}
