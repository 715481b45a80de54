from typing import NamedTuple


class Omission(NamedTuple):
    role: str
    inputs: tuple[str, ...]
    statistic: float
    df: int
    unit: float
