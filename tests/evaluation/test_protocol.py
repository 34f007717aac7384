import dataclasses

import numpy as np
import pytest

from fecg_jax import InputError, evaluation


def test_the_blind_lead_is_the_most_confident_not_the_best(score, pulse_case, beats, read_pulses):
    calls = []

    def counting(recording):
        calls.append(recording.lead_names)
        return read_pulses(recording)

    case = pulse_case((beats, 0.5), (beats[:-1] + 0.25, 0.9))
    scores = score(case, extractor=counting, leads=("all", "each", "blind"))
    assert {one.leads: one.measures["f1"] for one in scores} == pytest.approx(
        {"all": 100 * 118 / 176, "each": 50, "blind": 0}
    )
    assert calls == [("0", "1"), ("0",), ("1",)]


def test_a_refusal_scores_zero_but_a_crash_is_not_hidden(score, pulse_case, beats):
    def raising(error):
        def extractor(_):
            raise error

        return extractor

    (refused,) = score(pulse_case((beats, 1)), extractor=raising(InputError("too noisy")))
    assert [refused.measures[name] for name in ("f1", "ppa", "signal_loss")] == [0, 0, 100]
    assert "a03 refused: too noisy" in evaluation.format_summaries(evaluation.summarise([refused]))
    with pytest.raises(ZeroDivisionError):
        score(pulse_case((beats, 1)), extractor=raising(ZeroDivisionError()))


def test_a_leak_is_refused_by_name_or_marked(score, pulse_case, beats):
    cases = pulse_case((beats, 1), name="cinc2013/a02"), pulse_case((beats, 1), name="cinc2013/a03")
    with pytest.raises(InputError, match="fitted on adfecgdb/r10, scored on cinc2013/a03"):
        score(*cases, fitted_on=["adfecgdb/r10"])
    assert [one.leaked for one in score(*cases, fitted_on=["adfecgdb/r10"], allow_leak=True)] == [False, True]


def test_without_a_fetus_the_shown_rate_counts_and_f1_does_not(score, pulse_case, beats):
    invented, silent = score(
        pulse_case((beats, 1), truth=np.empty(0)), pulse_case(([], 1), truth=np.empty(0))
    )
    assert (
        invented.measures["rate_shown"],
        invented.measures["false_beats"],
        silent.measures["rate_shown"],
    ) == (100, 59, 0)
    assert "f1" not in invented.measures


def test_agreement_is_with_the_unperturbed_beats_not_the_labels(score, pulse_case, beats):
    def second_half_lost(recording):
        return dataclasses.replace(
            recording, signals=np.where(np.arange(6000) < 3000, recording.signals, np.nan)
        )

    (one,) = score(pulse_case((beats[:-1] + 0.25, 1), perturb=second_half_lost), leads=("each", "blind"))
    assert (one.leads, one.measures["f1"]) == ("all", 0)
    assert one.measures["agreement"] == pytest.approx(200 * 29 / (29 + 58))


def test_the_tolerance_is_an_option(score, pulse_case, beats):
    case = pulse_case((beats + 0.04, 1))
    assert [score(case, tolerance_s=s)[0].measures["f1"] for s in (0.05, 0.03)] == [100, 0]


@pytest.mark.parametrize(
    "options", [{"leads": ["best"]}, {"leads": []}, {"tolerance_s": 0}, {"tolerance_s": np.nan}]
)
def test_bad_options_are_refused(score, pulse_case, beats, options):
    with pytest.raises(InputError):
        score(pulse_case((beats, 1)), **options)


def test_the_worst_stretch_holds_the_errors(score, pulse_case, beats):
    (one,) = score(pulse_case((beats[(beats < 17) | (beats > 26)], 1)))
    assert (one.worst.start_s, one.worst.n_errors) == (17, 19)


def test_pooled_precision_and_quality_weigh_every_beat_alike(score, pulse_case, beats):
    scores = score(pulse_case((beats, 0.95), ([5.25], 0.15), ([], 1)), leads=["each"])
    (summary,) = evaluation.summarise(scores)
    assert (summary.means["precision"].mean, summary.means["pooled_precision"].mean) == pytest.approx(
        (50, 100 * 59 / 60)
    )
    reported, right = evaluation.beats_by_quality(scores)
    assert (reported.tolist(), right.tolist()) == ([0, 1, *[0] * 7, 59], [*[0] * 9, 59])
