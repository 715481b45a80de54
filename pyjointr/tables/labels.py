"""The usual names of columns that label a run, seed it, or count its steps."""

import re

import numpy as np
import pandas as pd

# Matched against `name_key`.
_NUMBERED = "(id|idx|no|nr|num|number|index)"
RUN = re.compile(
    rf"(sim|simulation|model|mc)?(run|trajectory|traj|episode){_NUMBERED}?|"
    rf"(sim|simulation|job|path){_NUMBERED}|sim|simulation"
)
"""Names of a column that numbers all runs, rather than the replicates at each site."""
REPLICATE = re.compile(
    r"(mc|sim|simulation)?(rep|repl|replica|replicate|replication|repetition|trial|iteration|"
    rf"reali[sz]ation|run){_NUMBERED}?"
)
LABEL = re.compile(
    rf"{REPLICATE.pattern}|(site|row|trajectory|episode){_NUMBERED}?|id|index|uuid|siminputrow|"
    rf"(sample|case|job|sim|simulation|agent|eval|evaluation|task){_NUMBERED}"
)
"""Names of a label, unless the column holds fractions."""
COUNTER = re.compile(
    rf"(sample|sim|simulation|job|iter|repeat|draw|member|obs|eval|evaluation){_NUMBERED}?|"
    r"no|nr|number|idx|"
)
"""Names of a label, if the column counts up."""
GROUP = re.compile(
    r"(scenario|policy|case|experiment|exp|config|configuration|setting|design|designpoint|point|"
    rf"batch|(param|params|parameter)(set|combination)|combination|combo)({_NUMBERED}|name|label)?"
)
"""Names of a label, if other columns give the settings that it stands for."""
AGENT = re.compile(rf"(agent|individual|person|particle){_NUMBERED}?|who")
REMARK = re.compile(r"(remark|note|comment|message|error|warning)s?|description|date|timestamp")
ROW_NAMES = re.compile(r"unnamed\d+")

_GENERATOR = re.compile(r"(rng|prng|random|rand)(state|stream|key)|rng")
_SEED = re.compile(
    rf"(?P<before>\w*?)seed({_NUMBERED}|val|value|used|rng|random|run|sim|simulation|model)?\d*"
)
_AMOUNT = re.compile(r"n|nb|num|number|numberof|numof|count|total|max|min|p|prob|pct|percent")
"""Prefixes that make `seed` a quantity, such as a plant's seeds or an epidemic's first cases."""
ARBITRARY = 100_000
"""No count of seeds is this large, but most random seeds are."""


def name_key(name: str) -> str:
    """In lower case, without spaces or punctuation."""
    return re.sub(r"[\W_]+", "", name).lower()


def is_id(name: str) -> bool:
    """Whether the name ends in the word id, as `plot_id` and `plotID` do and `acid` does not."""
    return bool(re.search(r"(?i:[\W_]idx?)$|[a-z]I[Dd]$", name))


def has_fractions(column: pd.Series) -> bool:
    return column.dtype.kind == "f" and bool((column % 1 > 0).any())


def identifies_runs(name: str, column: pd.Series) -> bool:
    """Whether the column is a seed, or numbers runs or replicates."""
    key = name_key(name)
    return bool(RUN.fullmatch(key) or REPLICATE.fullmatch(key)) or is_seed(name, column)


def is_seed(name: str, column: pd.Series) -> bool:
    """Whether the column seeds the simulator's random numbers, as `my-seed` does."""
    key = name_key(name)
    named = _SEED.fullmatch(key)
    if _GENERATOR.fullmatch(key) or (named and named["before"] in ("", "random", "rng", "rand")):
        return True
    if "seed" not in key or column.dtype.kind not in "iuf" or has_fractions(column):
        return False
    usual = named is not None and not _AMOUNT.fullmatch(named["before"])
    return usual or bool(np.abs(column.astype(float)).median() > ARBITRARY)
