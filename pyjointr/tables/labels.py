"""The usual names of columns that only label a run."""

import re

# Matched against the name in lower case, without spaces or punctuation.
SEED = re.compile(r"(random|rng|rand)?seed")
ALWAYS_LABEL = re.compile(rf"{SEED.pattern}|rng|unnamed\d+")
LABEL = re.compile(
    r"(run|rep|repl|replicate|replication|repetition|site|row|trial|iteration)"
    r"(id|no|nr|num|number|index)?|id|index|"
    r"(sample|case|job|sim|simulation|experiment|agent)(id|no|nr|num|number|index)"
)
COUNTER = re.compile(r"sample|case|job|sim|simulation|experiment|obs|no|nr|number|idx|")
REMARK = re.compile(r"(remark|note|comment|message|error|warning)s?|description|date|timestamp")


def name_key(name: str) -> str:
    return re.sub(r"[\W_]+", "", name).lower()
