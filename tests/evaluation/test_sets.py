import numpy as np
import pytest
from scipy import signal

from fecg_jax import InputError, evaluation


def test_missing_records_are_listed_and_the_rest_is_kept(tmp_path):
    noise = evaluation.evaluation_set("no-fetus-noise", tmp_path)
    assert (len(noise.cases), noise.missing) == (6, ("nstdb/bw", "nstdb/em", "nstdb/ma"))
    mixtures = evaluation.evaluation_set("mix-standard", tmp_path)
    assert mixtures.cases == ()
    assert {"mitdb/100", "adfecgdb/r01", "nstdb/ma"} < set(mixtures.missing)


def test_sets_are_chosen_by_name_pattern_or_record(tmp_path):
    chosen = evaluation.choose_sets(["noise-*", "noise-dry", "cinc2013/a03"], tmp_path)
    assert [case_set.name for case_set in chosen] == ["noise-dry", "noise-nstdb", "records"]
    assert chosen[-1].missing == ("cinc2013/a03",)
    with pytest.raises(InputError, match="Choose from: adfecgdb"):
        evaluation.choose_sets(["nothing-*"], tmp_path)


@pytest.mark.parametrize(("colour", "slope"), [("white", 0), ("pink", -1), ("brown", -2)])
def test_coloured_noise_has_its_slope(tmp_path, colour, slope):
    case = next(
        case for case in evaluation.evaluation_set("no-fetus-noise", tmp_path).cases if colour in case.name
    )
    recording = case.load().recording
    hz, power = signal.welch(recording.signals[0], recording.fs, nperseg=1000)
    assert np.polyfit(np.log(hz[6:200]), np.log(power[6:200]), 1)[0] == pytest.approx(slope, abs=0.1)


def test_the_adult_controls_include_arrhythmias(data_dir):
    cases = {case.name: case for case in evaluation.evaluation_set("no-fetus-adults-1", data_dir).cases}
    for name in ("mitdb/106:1", "mitdb/119:1", "mitdb/203:2"):
        record = cases[name].load()
        assert record.fetal_beats.size == 0
        assert np.diff(record.maternal_beats).std() > 0.15


@pytest.mark.parametrize("name", sorted(set(evaluation.SETS) - {"matonia-b1", "matonia-b2", "fecgsyndb"}))
def test_a_set_has_distinct_cases_that_load_the_same_each_time(data_dir, name):
    cases = evaluation.evaluation_set(name, data_dir).cases
    assert len({case.label for case in cases}) == len(cases)
    np.testing.assert_array_equal(cases[-1].load().recording.signals, cases[-1].load().recording.signals)
