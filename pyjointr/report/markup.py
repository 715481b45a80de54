"""The HTML templates. Whatever goes into them is escaped, and its control characters spelt out."""

import functools
from typing import Any

from pyjointr.notices import cautions, without_cautions
from pyjointr.report.terminal import printable


def render(template: str, **values: object) -> str:
    return _environment().get_template(template).render(**values)


@functools.cache
def _environment() -> Any:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("pyjointr.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: value if hasattr(value, "__html__") else printable(str(value)),
    )
    environment.filters |= {"cautions": cautions, "without_cautions": without_cautions}
    return environment
