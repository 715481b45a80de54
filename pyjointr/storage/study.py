"""Save the analyses of a table together with it, and make them whole again."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from pyjointr.analysis.study import Analysis
from pyjointr.errors import PyjointrError, PyjointrWarning, warn
from pyjointr.notices import notice
from pyjointr.quantities.emulator import Output
from pyjointr.storage.archive import Damaged
from pyjointr.storage.codec import SavedStudy
from pyjointr.storage.saving import checked_model, data_hash, without_r_objects, write

STUDY = "study"


def save_study(
    study: SavedStudy, path: str | os.PathLike[str], failures: Callable[[], Analysis | None]
) -> None:
    """`failures` may have to fit a model, so the rest is on the disk before it is called."""
    _write(study, path)
    try:
        with warnings.catch_warnings(action="ignore", category=PyjointrWarning):
            found = failures()  # `risk` gives its cautions, where they make sense
    except PyjointrError as error:
        warn(notice("failures_not_saved", cause=str(error)))
        return
    if found:
        _write(study._replace(failures=found), path)


def _write(study: SavedStudy, path: str | os.PathLike[str]) -> None:
    first = study.analyses[0].model
    facts = {"holds": STUDY, "data_sha256": [data_hash(x.model.runs) for x in _all(study)]}
    stored = study._replace(
        analyses=tuple(map(_storable, study.analyses)),
        failures=study.failures and _storable(study.failures),
    )
    write(stored, first, path, facts)


def _storable(study: Analysis) -> Analysis:
    model, base = without_r_objects(study.model), study.base and _storable(study.base)
    return replace(study, model=model, base=base)


def _all(study: SavedStudy) -> Iterator[Analysis]:
    for each in filter(None, (*study.analyses, study.failures)):
        yield from filter(None, (each, each.base))


def restored_study(stored: object, manifest: Mapping[str, Any]) -> SavedStudy:
    if not isinstance(stored, SavedStudy) or not stored.analyses:
        raise Damaged("it holds no study")
    for each, stated_hash in zip(_all(stored), manifest["data_sha256"], strict=True):
        checked_model(each.model, stated_hash)
        if not each.indices.rows or (each.laws and list(each.laws.laws) != list(each.inputs)):
            raise Damaged("its indices, laws and inputs do not belong together")
    failures = stored.failures and _whole(stored.failures, None)
    analyses = tuple(_whole(each, failures) for each in stored.analyses)
    return stored._replace(analyses=analyses, failures=failures)


def _whole(study: Analysis, failures: Analysis | None) -> Analysis:
    if study.base:
        base = _whole(study.base, failures)
        return replace(study, base=base, output=base.output, failures=failures)
    output = Output(study.model, study.laws, study.seed) if study.laws else None
    return replace(study, output=output, failures=failures)
