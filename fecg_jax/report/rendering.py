"""Fills the templates. Whatever a file or a user has named stays text."""

import math
import os
import re
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from fecg_jax.io.writing import whole_file
from fecg_jax.report import wording

# What XML or UTF-8 cannot hold, and the marks that would reverse the text after a name.
_UNSHOWABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff\u202a-\u202e\u2066-\u2069]")


def showable(text: str) -> str:
    """The text with a replacement mark for each letter that a page or a picture cannot hold."""
    return _UNSHOWABLE.sub("\ufffd", text)


def _showable(value: object) -> object:
    return showable(value) if isinstance(value, str) and not isinstance(value, Markup) else value


def _combined(first: dict[str, Any], second: dict[str, Any]) -> dict[str, Any]:
    """Two parts of the findings as one, with the reasons of both."""
    return first | second | {"reasons": first["reasons"] | second["reasons"]}


_ENVIRONMENT = jinja2.Environment(
    loader=jinja2.PackageLoader(__package__),
    autoescape=True,
    finalize=_showable,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_ENVIRONMENT.filters.update(
    clock=wording.clock,
    duration=wording.duration,
    percent=wording.percent,
    counted=wording.counted,
    combined=_combined,
)
_ENVIRONMENT.tests.update(finite=math.isfinite)


def render(template: str, **values: object) -> Markup:
    """Returns a template filled with these values, which are escaped."""
    return Markup(_ENVIRONMENT.get_template(template).render(values))


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Writes the file whole or not at all."""
    with whole_file(Path(path)) as stream:
        stream.write(text.encode())
