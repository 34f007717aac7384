import numpy as np
import pytest

from fecg_jax import InputError, datasets


@pytest.mark.parametrize(
    ("first", "second", "same"),
    [
        ("adfecgdb/r10", "cinc2013/a03", True),
        ("cinc2013/a03", "matonia/B2_02", True),
        ("adfecgdb/r01", "cinc2013/a17", True),
        ("adfecgdb/r04", "matonia/B2_10", True),
        ("nifecgdb/ecgca445", "nifecgdb/ecgca900", True),
        ("fecgsyndb/sub01_snr00dB_l1", "fecgsyndb/sub01_snr12dB_l5_c3", True),
        ("fecgsyndb/sub01_snr00dB_l1", "fecgsyndb/sub02_snr00dB_l1", False),
        ("adfecgdb/r10", "cinc2013/a04", False),
        ("matonia/B1_01", "matonia/B2_01", False),
    ],
)
def test_who_is_who(first, second, same):
    assert datasets.leaks([first], [second]) == ([(first, second)] if same else [])


@pytest.mark.parametrize("mistyped", ["r10", "adfecgdb/R10", "set-a/a03", "adfecgdb/r10.edf", "mitdb/"])
def test_a_mistyped_id_cannot_slip_past_the_guard(mistyped):
    with pytest.raises(InputError, match="database/name"):
        datasets.leaks([mistyped], ["cinc2013/a03"])


def test_folds_keep_look_alikes_and_copies_together():
    records = (*datasets.record_ids("adfecgdb"), "cinc2013/a03")
    folds = datasets.leave_one_woman_out(records)
    assert [fold.test for fold in folds] == [
        ("adfecgdb/r01", "adfecgdb/r08"),
        ("adfecgdb/r04", "adfecgdb/r07"),
        ("adfecgdb/r10", "cinc2013/a03"),
    ]
    assert all(sorted(fold.train + fold.test) == sorted(records) for fold in folds)


@pytest.mark.parametrize(
    ("copy", "start_s"), [("cinc2013/a03", 0), ("cinc2013/a04", 120), ("cinc2013/a13", 240)]
)
def test_the_copies_really_hold_their_womans_signal(data_dir, copy, start_s):
    original = datasets.load(datasets.woman(copy), data_dir).crop(start_s, start_s + 60).recording.signals
    assert np.corrcoef(original[0], datasets.load(copy, data_dir).recording.signals[0])[0, 1] > 0.99
