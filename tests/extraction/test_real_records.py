"""The shipped model on public recordings: a part of docs/results.md that is quick to check."""

import dataclasses

import numpy as np
import pytest

from fecg_jax import datasets, evaluation, extract


def measure(case_set, name, leads="all"):
    return [score.measures[name] for score in evaluation.evaluate(extract, case_set, [leads])]


def first_cases(name, root, count):
    case_set = evaluation.evaluation_set(name, root)
    return dataclasses.replace(case_set, cases=case_set.cases[:count])


def test_a_narrow_fast_mother_and_a_fetus_that_no_single_lead_shows(data_dir):
    assert min(measure(evaluation.record_set("hard", ["cinc2013/a02", "cinc2013/a59"], data_dir), "f1")) > 98


def test_a_faint_fetus_in_one_lead(data_dir):
    assert measure(evaluation.record_set("faint", ["cinc2013/a50"], data_dir), "f1", "blind")[0] > 95


@pytest.mark.parametrize("rhythm", ["60bpm", "230bpm", "deceleration", "ectopic", "dropped"])
def test_abnormal_rhythms(data_dir, rhythm):
    assert min(measure(first_cases(f"mix-{rhythm}", data_dir, 1), "f1")) > 95


@pytest.mark.parametrize("name", ["no-fetus-adults-1", "no-fetus-adults-4"])
def test_an_adult_has_no_fetal_rate(data_dir, name):
    assert measure(first_cases(name, data_dir, 4), "rate_shown") == [0] * 4


def test_a_tone_of_the_recorder_beside_maternal_bigeminy_is_no_fetus(data_dir):
    case_set = evaluation.evaluation_set("no-fetus-adults-1", data_dir)
    cases = tuple(case for case in case_set.cases if case.name == "mitdb/119:1")
    assert measure(dataclasses.replace(case_set, cases=cases), "rate_shown") == [0]


@pytest.fixture(scope="module", params=[900, 1020])
def adult_alone(data_dir, request):
    return extract(datasets.load("mitdb/112", data_dir).crop(request.param, request.param + 60).recording)


def test_her_own_beats_in_a_mix_of_leads_are_no_fetus(adult_alone):
    assert not adult_alone.fetal_beats.size


@pytest.mark.xfail(strict=True, reason='No rhythm is found in her remains, so the reason is "too faint".')
def test_the_gap_says_that_they_keep_step_with_her(adult_alone):
    assert "in step with the mother" in adult_alone.gap_reasons


def test_the_waveform_of_a_real_mixture(data_dir):
    assert measure(first_cases("mix-standard", data_dir, 1), "snr_db")[0] > 15


def test_the_beats_survive_faults_of_the_recorder(data_dir):
    case_set = evaluation.evaluation_set("perturbations", data_dir)
    faults = {"polarity", "offset", "hum-60Hz", "spikes", "gain-step", "missing", "railed-extra-lead"}
    cases = tuple(case for case in case_set.cases if "a32" in case.name and case.condition in faults)
    agreement = measure(dataclasses.replace(case_set, cases=cases), "agreement")
    assert len(agreement) == len(faults) and min(agreement) >= 99


def test_beats_hidden_by_her_qrs_are_found_in_a_mix_of_leads(data_dir):
    assert measure(evaluation.record_set("hidden", ["ninfea/9"], data_dir), "f1")[0] >= 96


def test_a_fetus_at_nearly_her_rate(data_dir):
    result = extract(datasets.load("ninfea/22", data_dir).recording)
    assert abs(len(result.fetal_beats) - 31) <= 2 and np.nanmedian(result.heart_rate) == pytest.approx(
        135, abs=3
    )


@pytest.mark.parametrize("name", ["hard-in-step", "hard-early", "hard-dropped"])
def test_the_hard_kinds_seldom_get_a_wrong_rate(data_dir, name):
    assert np.mean(measure(first_cases(name, data_dir, 2), "wrong_rate")) < 5


def test_twins_are_named(data_dir):
    assert measure(first_cases("hard-twins", data_dir, 1), "twins_warning") == [100]


def test_a_runner_has_no_fetal_rate(data_dir):
    runners = [f"dry-electrodes/{name}_beh" for name in ("01_02", "02_01", "05_01")]
    assert measure(evaluation.record_set("runners", runners, data_dir), "rate_shown") == [0] * 3


def test_intervals_are_timed_to_a_millisecond(data_dir):
    assert measure(first_cases("mix-standard", data_dir, 1), "interval_error_ms")[0] < 1
