"""Tables in R's RDS and RData files."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from pyjointr.errors import DataError
from pyjointr.execution.reading import check_shape
from pyjointr.tables.formats.libraries import parsing, typed
from pyjointr.tables.options import ReadOptions


def read_r(raw: bytes, options: ReadOptions) -> tuple[pd.DataFrame, list[str]]:
    import rdata

    def bounded(expand: Callable[[Any], Any]) -> Callable[[Any], Any]:
        """R stores 1:n as its length, its start and its step."""

        def checked(state: Any) -> Any:
            lengths.append(int(state.value[0]))
            check_shape(max(lengths), len(lengths))
            return expand(state)

        return checked

    lengths: list[int] = []
    sequences = {
        name: bounded(expand) if name.startswith(b"compact_") else expand
        for name, expand in rdata.parser.DEFAULT_ALTREP_MAP.items()
    }
    with parsing("R data file"):
        parsed = rdata.parser.parse_data(raw, altrep_constructor_dict=sequences)
        found = rdata.conversion.convert(parsed, default_encoding="utf-8")
        if raw.startswith(b"RDX"):
            frames = [value for value in found.values() if isinstance(value, pd.DataFrame)]
            found = frames[0] if len(frames) == 1 else None
        elif isinstance(found, pd.DataFrame) and len(parsed.object.value) != found.shape[1]:
            raise DataError("Several columns have the same name. Rename them.")
        elif getattr(found, "ndim", 0) == 2 and hasattr(found, "to_pandas"):
            found = found.to_pandas()
        if not isinstance(found, pd.DataFrame):
            raise DataError(
                "It does not hold one data frame. In R: saveRDS(as.data.frame(x), file)."
            )
        return typed(found, options), []
