"""Times as a user types them."""

import functools
import re

from fecg_jax.errors import InputError


def parse_clock(text: str) -> float:
    """Returns the seconds in a time such as "90", "1:30" or "1:02:03.5", or raises an `InputError`."""
    if not re.fullmatch(r"(\d{1,9}:){0,2}(\d{1,9}(\.\d*)?|\.\d+)", text.strip()):
        raise InputError(f"Give a time in seconds or as [H:]MM:SS, such as 90 or 1:30, not {text!r}.")
    return functools.reduce(lambda larger, part: 60 * larger + float(part), text.split(":"), 0.0)
