"""The HTML templates. Whatever goes into them is escaped, and its control characters spelt out."""

import base64
import functools
import hashlib
from typing import Any

from pyjointr.notices import background, cautions, foreground, without_cautions
from pyjointr.report.sparklines import sparklines
from pyjointr.report.terminal import printable


def render(template: str, **values: object) -> str:
    return _environment().get_template(template).render(**values)


def source_of(name: str) -> str:
    environment = _environment()
    return str(environment.loader.get_source(environment, name)[0]).replace("\r\n", "\n")


def digest(script: str) -> str:
    """By which a page allows its own script, and no other."""
    return base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()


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
    filters = background, cautions, digest, foreground, sparklines, without_cautions
    environment.filters |= {x.__name__: x for x in filters}
    return environment
