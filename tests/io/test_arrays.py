import pickle

import h5py
import numpy as np
import pytest
import scipy.io

from fecg_jax import InputError, read

SIGNALS = np.random.default_rng(0).normal(0, 40, (3, 200))


def save_matlab_73(path, variables):
    """As MATLAB does: HDF5 behind a text block, with transposed arrays and 16-bit characters."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            is_text = np.asarray(value).dtype.kind == "U"
            codes = [np.frombuffer(text.encode("utf-16-le"), "<u2") for text in np.ravel(value) if is_text]
            file[name] = np.atleast_2d(codes or value).T
            file[name].attrs["MATLAB_class"] = np.bytes_("char" if is_text else "double")
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file")


def save_npz(path, variables):
    with path.open("wb") as stream:
        np.savez(stream, **variables)


SAVERS = {
    "v4.mat": lambda path, variables: scipy.io.savemat(path, variables, format="4"),
    "v5.MAT": lambda path, variables: scipy.io.savemat(path, variables, appendmat=False),
    "struct.mat": lambda path, variables: scipy.io.savemat(path, {"out": variables}, do_compression=True),
    "v73.mat": save_matlab_73,
    "r.NPZ": save_npz,
}


@pytest.mark.parametrize("name", SAVERS)
@pytest.mark.parametrize("stored", [SIGNALS, SIGNALS.T], ids=["rows", "columns"])
def test_leads_rate_names_and_unit_are_found(tmp_path, name, stored):
    labels = ["abd_1", "chest", "abd_2"]
    SAVERS[name](tmp_path / name, {"x": stored, "Fs": 500.0, "labels": labels, "unit": "mV", "qrs": [9, 99]})
    recording = read(tmp_path / name)
    assert (recording.fs, recording.lead_names, recording.unit) == (500, ("abd_1", "abd_2"), "µV")
    np.testing.assert_allclose(recording.signals, 1000 * SIGNALS[::2])


@pytest.mark.parametrize("name", SAVERS)
def test_a_cut_file_is_refused(tmp_path, name):
    SAVERS[name](tmp_path / name, {"x": SIGNALS})
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:-900])
    with pytest.raises(InputError, match="truncated"):
        read(tmp_path / name, fs=500)


@pytest.mark.parametrize("stored", [SIGNALS, SIGNALS.T, SIGNALS[0], SIGNALS.astype(">i2")])
def test_npy_needs_a_rate(tmp_path, stored):
    np.save(tmp_path / "r.npy", stored)
    expected = np.atleast_2d(stored.T if stored.shape[-1] == 3 else stored)
    np.testing.assert_array_equal(read(tmp_path / "r.npy", fs=250).signals, expected)
    with pytest.raises(InputError, match="--fs"):
        read(tmp_path / "r.npy")


def test_a_vector_of_times_gives_the_rate(tmp_path):
    np.savez(tmp_path / "r.npz", t=np.arange(200) / 250, ecg=SIGNALS)
    recording = read(tmp_path / "r.npz")
    assert recording.fs == 250
    np.testing.assert_array_equal(recording.signals, SIGNALS)


def test_two_unexplained_matrices_need_leads(tmp_path):
    np.savez(tmp_path / "r.npz", x=SIGNALS, y=-SIGNALS, fs=500)
    with pytest.raises(InputError, match=r"--leads.*4 = y_1"):
        read(tmp_path / "r.npz")
    np.testing.assert_array_equal(read(tmp_path / "r.npz", leads="y_1").signals, -SIGNALS[:1])


@pytest.mark.parametrize("stored", [SIGNALS * 1j, SIGNALS.reshape(3, 2, 100), np.empty((0, 4))])
def test_other_arrays_are_refused(tmp_path, stored):
    np.save(tmp_path / "r.npy", stored)
    with pytest.raises(InputError, match="no vector or matrix of real numbers"):
        read(tmp_path / "r.npy", fs=500)


def test_an_absurd_shape_is_refused(tmp_path):
    with (tmp_path / "r.npy").open("wb") as stream:
        np.lib.format.write_array_header_1_0(
            stream, {"descr": "<f8", "fortran_order": False, "shape": (4, 10**13)}
        )
    with h5py.File(tmp_path / "r.mat", "w") as file:
        file.create_dataset("x", (4, 10**13), float, chunks=(1, 100))
    with pytest.raises(InputError, match="truncated"):
        read(tmp_path / "r.npy", fs=500)
    with pytest.raises(InputError, match="more than this computer has"):
        read(tmp_path / "r.mat", fs=500)


def test_nothing_is_unpickled(tmp_path):
    trace = tmp_path / "unpickled"

    class Tripwire:
        def __reduce__(self):
            return trace.touch, ()

    objects = np.array([Tripwire()])
    np.save(tmp_path / "objects.npy", objects)
    np.savez(tmp_path / "objects.npz", signals=objects)
    (tmp_path / "pickle.npy").write_bytes(pickle.dumps(objects))
    for name, cause in [("objects.npy", "unpickled"), ("objects.npz", "unpickled"), ("pickle.npy", "NumPy")]:
        with pytest.raises(InputError, match=f"It .*{cause}|{cause}, so"):
            read(tmp_path / name, fs=500)
    np.savez(tmp_path / "mixed.npz", signals=SIGNALS, extra=objects)
    assert "extra" in read(tmp_path / "mixed.npz", fs=500).warnings[0]
    assert not trace.exists()

    np.load(tmp_path / "objects.npy", allow_pickle=True)
    assert trace.exists()
