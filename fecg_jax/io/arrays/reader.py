"""Reads MATLAB and NumPy files: finds the leads, the rate, the names and the unit among their variables."""

import contextlib
import dataclasses
import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from fecg_jax.errors import InputError
from fecg_jax.io.contents import Role, check_channel_count, check_memory, decode_label
from fecg_jax.io.leads import role_by_name
from fecg_jax.io.recording import checked_rate
from fecg_jax.io.tables.table import Column, Table
from fecg_jax.io.units import split_unit

Variables = dict[str, np.ndarray]

NPY_MAGIC = b"\x93NUMPY"
HDF5_MAGIC = b"\x89HDF"

_RATE_NAME = r"(?:fs|sr|sfreq|srate|fsample|rate|sampl(?:e|ing)_?(?:rate|freq|frequency))(?:_?hz)?"
_LABELS_NAME = r"(?:(?:lead|ch|chan|channel|sig|signal)_?)?(?:names?|labels?)|leads|channels|columns"
_UNIT_NAME = r"units?"
_SIGNAL_NAME = r"signals?|sig|data|val|ecg|mixture|recording"


def read_numpy(path: Path, head: bytes) -> Table:
    """Reads .npy or .npz. Python objects are never unpickled, because that can run code."""
    variables: Variables = {}
    pickled = []
    with _as_damage("NumPy"):
        if head.startswith(NPY_MAGIC):
            if b"'|O'" in head.partition(b"\n")[0]:
                raise InputError(
                    "It holds Python objects, which are never unpickled. Save plain numeric arrays."
                )
            mapped = np.load(path, mmap_mode="r", allow_pickle=False)  # a map checks the claimed size first
            variables = dict(_flattened("", mapped))
        else:
            with path.open("rb") as stream, np.load(stream, allow_pickle=False) as archive:
                check_memory(sum(member.file_size for member in archive.zip.infolist()))
                for name in archive:
                    try:
                        variables.update(_flattened(name, archive[name]))
                    except ValueError as error:
                        if "allow_pickle" not in str(error):
                            raise
                        pickled.append(name)
    note = f"Python objects are never unpickled, so these are left out: {', '.join(pickled)}."
    if pickled and not any(map(_holds_samples, variables.values())):
        raise InputError(f"{note} Save plain numeric arrays.")
    return dataclasses.replace(_table(variables), warnings=(note,) if pickled else ())


def read_matlab(path: Path, head: bytes) -> Table:
    with _as_damage("MATLAB"):
        if head.startswith((b"MATLAB 7.3", HDF5_MAGIC)) or head[512:].startswith(HDF5_MAGIC):
            variables = _hdf5_variables(path)
        else:
            import scipy.io

            with path.open("rb") as stream:
                variables = dict(_flattened("", scipy.io.loadmat(stream, simplify_cells=True)))
    return _table(variables)


@contextlib.contextmanager
def _as_damage(kind: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # the libraries answer a damaged file with errors of every type
        raise InputError(
            f"It is truncated, damaged or no {kind} file ({error}). Save or copy it again."
        ) from error


def _flattened(name: str, value: Any) -> Iterator[tuple[str, np.ndarray]]:
    """The arrays in a value, with the fields of structures named as in "out.mixture"."""
    if isinstance(value, np.ndarray) and value.dtype.names:
        value = {field: value[field] for field in value.dtype.names}
    if isinstance(value, Mapping):
        for key, field in value.items():
            if not key.startswith("__"):
                yield from _flattened(f"{name}.{key}".lstrip("."), field)
    elif isinstance(value, np.ndarray | np.generic | str | int | float):
        array = np.squeeze(value)
        is_cell_of_text = array.dtype == object and all(isinstance(item, str) for item in array.flat)
        yield name, array.astype(str) if is_cell_of_text else array


def _hdf5_variables(path: Path) -> Variables:
    import h5py

    def load(dataset: Any) -> Any:
        check_memory(dataset.size * 8)
        if dataset.attrs.get("MATLAB_class") in (b"char", "char"):
            return np.array(["".join(map(chr, row)) for row in np.atleast_2d(dataset[()].T)])
        if h5py.check_ref_dtype(dataset.dtype):  # a cell array
            cells = [np.squeeze(load(file[reference])) for reference in np.ravel(dataset[()])[:1024]]
            return (
                np.array(cells) if all(cell.dtype.kind == "U" and not cell.ndim for cell in cells) else None
            )
        if h5py.check_string_dtype(dataset.dtype):
            return dataset.asstr()[()]
        return None if dataset.dtype.names else dataset[()]

    def visit(name: str, item: Any) -> None:
        if (
            isinstance(item, h5py.Dataset)
            and not name.startswith("#")
            and not (item.external or item.is_virtual)
        ):
            variables.update(_flattened(name.replace("/", "."), load(item)))

    variables: Variables = {}
    with h5py.File(path, "r") as file:
        file.visititems(visit)
    return variables


def _holds_samples(array: np.ndarray) -> bool:
    return array.dtype.kind in "fiu" and array.ndim in (1, 2) and array.size > 1


def _is_named(name: str, pattern: str) -> bool:
    return bool(re.fullmatch(pattern, name.rpartition(".")[2], re.I))


def _lookup(variables: Variables, pattern: str, fits: Callable[[np.ndarray], bool]) -> list[Any]:
    found = (array for name, array in variables.items() if _is_named(name, pattern) and fits(array))
    return next(found, np.empty(0)).ravel().tolist()


def _texts(variables: Variables, pattern: str) -> list[str]:
    items = _lookup(variables, pattern, lambda array: array.dtype.kind in "US")
    return [(decode_label(item) if isinstance(item, bytes) else item).strip() for item in items]


def _table(variables: Variables) -> Table:
    """Makes columns of all the arrays that are as long as the longest, whichever way they lie."""
    arrays = {name: array for name, array in variables.items() if _holds_samples(array)}
    if not arrays:
        found = "; ".join(f"{name} {array.dtype}{list(array.shape)}" for name, array in variables.items())
        raise InputError(
            f"It holds no vector or matrix of real numbers (found: {found[:200].strip() or 'no array'}). "
            "Save the leads as one (leads, samples) array, or as EDF or CSV."
        )
    named = [array for name, array in arrays.items() if _is_named(name, _SIGNAL_NAME)]
    length = max(max(array.shape) for array in named or arrays.values())
    blocks = {
        name: np.atleast_2d(array if array.shape[-1] == length else array.T)
        for name, array in arrays.items()
        if max(array.shape) == length
    }
    check_channel_count(sum(map(len, blocks.values())))
    check_memory(8 * length * sum(map(len, blocks.values())))

    # The recording is the array that is called so, or else the only matrix, or the only array.
    matrices = [name for name, block in blocks.items() if len(block) > 1]
    mains = [name for name in blocks if _is_named(name, _SIGNAL_NAME)] or matrices or list(blocks)
    labels, units = _texts(variables, _LABELS_NAME), _texts(variables, _UNIT_NAME)
    columns = []
    for name, block in blocks.items():
        stem, unit = split_unit(name.rpartition(".")[2])
        own = [stem] if len(block) == 1 else [f"{stem}_{number}" for number in range(1, len(block) + 1)]
        role = None
        if mains == [name] and len(labels) == len(block):
            own = labels
        elif role_by_name(stem) is not Role.UNKNOWN:
            pass
        elif mains == [name]:
            own = [""] * len(block)
        elif matrices or len(mains) == 1:
            role = Role.UNIDENTIFIED
        own_units = (
            units * len(block) if name in mains and len(units) in (1, len(block)) else [unit] * len(block)
        )
        for label, own_unit, values in zip(own, own_units, block, strict=False):
            label, named_unit = split_unit(label)
            columns.append(Column(label, named_unit or own_unit, np.array(values, float), role))
    rates = _lookup(variables, _RATE_NAME, lambda array: array.dtype.kind in "fiu" and array.size == 1)
    return Table(tuple(columns), checked_rate(rates[0]) if rates and 0 < rates[0] < np.inf else None)
