"""Loads the variables of MATLAB, NumPy and HDF5 files."""

import contextlib
import dataclasses
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from fecg_jax.errors import InputError
from fecg_jax.io.arrays.variables import Variables, holds_samples, variables_table
from fecg_jax.io.contents import check_declared, check_memory
from fecg_jax.io.libraries import as_damage
from fecg_jax.io.recording import MAX_CHANNELS
from fecg_jax.io.tables.columns import Table

NPY_MAGIC = b"\x93NUMPY"
_HDF5_MAGIC = b"\x89HDF"


def read_numpy(path: Path, head: bytes) -> Table:
    """Reads .npy or .npz. Python objects are never unpickled, because that can run code."""
    variables: Variables = {}
    pickled = []
    with as_damage("NumPy"):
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
    if pickled and not any(map(holds_samples, variables.values())):
        raise InputError(f"{note} Save plain numeric arrays.")
    table = variables_table(variables)
    return dataclasses.replace(table, warnings=(note, *table.warnings)) if pickled else table


def is_hdf5(head: bytes) -> bool:
    return head.startswith((b"MATLAB 7.3", _HDF5_MAGIC)) or head[512:].startswith(_HDF5_MAGIC)


def load_matlab(path: Path, head: bytes) -> Variables:
    with as_damage("MATLAB or HDF5"), path.open("rb") as stream:
        if is_hdf5(head):
            return _hdf5_variables(path)
        import scipy.io

        return dict(_flattened("", scipy.io.loadmat(stream, simplify_cells=True)))


def _flattened(name: str, value: Any) -> Iterator[tuple[str, np.ndarray]]:
    """The arrays in a value, with the fields of structures named as in "out.mixture"."""
    if isinstance(value, np.ndarray) and value.dtype.names:
        value = {field: value[field] for field in value.dtype.names}
    if isinstance(value, Mapping):
        for key, field in value.items():
            if not key.startswith("__"):
                yield from _flattened(f"{name}.{key}".lstrip("."), field)
    elif isinstance(value, np.ndarray | np.generic | str | bytes | int | float):
        array = np.squeeze(value)
        is_cell_of_text = array.dtype == object and all(isinstance(item, str) for item in array.flat)
        yield name, array.astype(str) if is_cell_of_text else array


def _hdf5_variables(path: Path) -> Variables:
    import h5py

    def load(dataset: Any) -> Any:
        if dataset.ndim > 1 and min(dataset.shape) > MAX_CHANNELS:  # only its shape is needed, to refuse it
            return np.broadcast_to(0.0, dataset.shape)
        sizes.append(dataset.nbytes)
        check_declared(sum(sizes), path, dataset.size or 0)
        if dataset.attrs.get("MATLAB_class") in (b"char", "char"):
            return np.array(["".join(map(chr, row)) for row in np.atleast_2d(dataset[()].T)])
        if h5py.check_ref_dtype(dataset.dtype):  # a cell array
            cells = [np.squeeze(load(file[reference])) for reference in np.ravel(dataset[()])[:1024]]
            is_text = all(cell.dtype.kind == "U" and not cell.ndim for cell in cells)
            return np.array(cells) if is_text else np.fromiter(cells, object)
        if h5py.check_string_dtype(dataset.dtype):
            return dataset.asstr()[()]
        return None if dataset.dtype.names else dataset[()]

    def visit(name: str, item: Any) -> None:
        if name.startswith("#"):  # MATLAB's store of the contents of cells
            return
        if isinstance(item, h5py.Dataset) and not (item.external or item.is_virtual):
            variables.update(_flattened(name.replace("/", "."), load(item)))
        for key in item.attrs:
            with contextlib.suppress(OSError, TypeError):  # a type that h5py cannot give
                if not key.startswith("MATLAB_"):
                    variables.update(_flattened(f"{name.replace('/', '.')}.{key}", item.attrs[key]))

    variables: Variables = {}
    sizes: list[int] = []
    with h5py.File(path, "r") as file:
        visit("", file)
        file.visititems(visit)
    return variables
