"""The text that Octave's `save` writes by default."""

import re
from pathlib import Path

import numpy as np

from fecg_jax.io.arrays.variables import Variables
from fecg_jax.io.binary import decode_label
from fecg_jax.io.contents import check_declared, check_memory
from fecg_jax.io.libraries import as_damage


def is_octave(head: bytes) -> bool:
    return bool(re.search(rb"(?m)^# name: \S+\r?\n# type: ", head))


def load_octave(path: Path) -> Variables:
    """Its real numbers and its strings. The fields of a structure count as variables."""
    check_memory(8 * path.stat().st_size)
    variables: Variables = {}
    cell = ""
    with as_damage("Octave"):
        for entry in re.split(r"(?m)^# name: ", decode_label(path.read_bytes()))[1:]:
            name, *lines = entry.splitlines()
            fields = dict(line[2:].partition(": ")[::2] for line in lines if line.startswith("# "))
            body = [line for line in lines if line.strip() and not line.startswith("#")]
            kind = fields["type"].removeprefix("global ")
            if kind == "cell":
                cell = name
            elif kind.endswith("string") and name == "<cell-element>":
                variables[cell] = np.array([*variables.get(cell, ()), "".join(body)])
            elif kind.endswith("string"):
                variables[name] = np.array(body, str)
            elif kind.endswith("range"):
                first, last, step = map(float, body[0].split()[:3])
                check_declared(8 * (last - first) / step, path)
                variables[name] = first + step * np.arange(int((last - first) / step + 1e-9) + 1)
            elif re.fullmatch(r"(?:float |u?int\d+ )?(?:scalar|matrix)", kind):
                words = " ".join(body).replace("NA", "nan").split()
                if "ndims" in fields:  # the sizes, and then the values column by column
                    count = int(fields["ndims"])
                    array = np.array(words[count:], float).reshape([*map(int, words[:count])], order="F")
                else:
                    array = np.array(words, float).reshape(
                        int(fields.get("rows", 1)), int(fields.get("columns", 1))
                    )
                variables[name] = np.squeeze(array)
    return variables
