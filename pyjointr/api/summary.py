"""What `JointModel.summary` returns."""

from dataclasses import dataclass

from pyjointr.api.component import ModelComponent


@dataclass(frozen=True, eq=False)
class Summary:
    """Prints as text; the tables are `coefficient_tests` and `smooth_tests` of each component."""

    title: str
    mean: ModelComponent
    dispersion: ModelComponent
    eql: float
    notices: tuple[str, ...]
    _text: str

    def __repr__(self) -> str:
        return self._text

    def __contains__(self, text: str) -> bool:
        return text in self._text
