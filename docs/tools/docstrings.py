"""A Griffe extension for the API reference."""

import re
from typing import Any

import griffe


class ExampleSections(griffe.Extension):
    """Renames "Example:" to "Examples:", the only heading under which Griffe shows a doctest as code."""

    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring:
            obj.docstring.value = re.sub(r"^Example:$", "Examples:", obj.docstring.value, flags=re.MULTILINE)
