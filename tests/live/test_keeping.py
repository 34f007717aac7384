import contextlib
import resource

import numpy as np
import pytest

from fecg_jax import InputError, io
from fecg_jax.live.keeping import Keeper, check_destination
from fecg_jax.live.sources.feed import Feed

SIGNALS = np.random.default_rng(0).normal(0, 1, (2, 3000)) * [[1e-5], [1e6]]


def feed(fs=500.0, names=("A", "B"), unit=""):
    return Feed(fs, names, unit, (), iter(()))


@contextlib.contextmanager
def full_at(size):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.parametrize(("fs", "unit"), [(500.0, ""), (2048.0, "µV"), (499.7, "")])
def test_the_file_is_whole_before_it_is_closed(tmp_path, fs, unit):
    signals = SIGNALS.copy()
    signals[:, :10] = signals[:, 1000:1700] = signals[0, 2000] = np.nan
    keeper = Keeper(tmp_path / "raw.csv", feed(fs, unit=unit))
    for piece in np.array_split(signals, 7, axis=1):
        keeper.append(piece)
    kept = io.read(keeper.path)
    keeper.close()
    assert (kept.fs, kept.lead_names, kept.unit) == (fs, ("A", "B"), unit)
    np.testing.assert_allclose(kept.signals, signals, rtol=1e-11)


def test_a_full_disk_keeps_what_was_written_and_time_stays_true(tmp_path):
    keeper = Keeper(tmp_path / "raw.csv", feed())
    keeper.append(SIGNALS[:, :1000])
    with full_at(keeper.path.stat().st_size + 100):
        keeper.append(SIGNALS[:, 1000:2000])
    assert keeper.problem and keeper.unkept == 1000
    np.testing.assert_allclose(io.read(keeper.path).signals, SIGNALS[:, :1000])
    keeper.append(SIGNALS[:, 2000:])
    keeper.close()
    assert not keeper.problem
    expected = np.where(np.arange(3000) // 1000 == 1, np.nan, SIGNALS)
    np.testing.assert_allclose(io.read(keeper.path).signals, expected)


def test_nothing_is_replaced(tmp_path):
    keepers = [Keeper(tmp_path / "new" / "folder", feed()) for _ in range(3)]
    for keeper in keepers:
        keeper.append(SIGNALS[:, :10])
        keeper.close()
    assert len(list((tmp_path / "new" / "folder").iterdir())) == 3
    before = keepers[0].path.read_bytes()
    with pytest.raises(InputError, match="never replaced"):
        check_destination(keepers[0].path)
    with pytest.raises(InputError, match="exists"):
        Keeper(keepers[0].path, feed())
    assert keepers[0].path.read_bytes() == before


def test_names_stay_text_in_their_own_cells(tmp_path):
    keeper = Keeper(tmp_path / "raw.csv", feed(names=("=1+1", 'a,"b\n')))
    keeper.append(SIGNALS)
    keeper.close()
    assert io.read(keeper.path).lead_names == ("_1+1", "a__b_")
