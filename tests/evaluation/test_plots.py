import pytest

from fecg_jax import evaluation
from fecg_jax.evaluation import plots


def test_a_noise_series_gets_its_worst_stretches_and_its_curves(score, pulse_case, beats, tmp_path):
    cases = [
        pulse_case((times, 1), condition="hiss", noise_level=level)
        for times, level in ((beats, 0.1), (beats[:-1] + 0.2, 1.0))
    ]
    summaries = evaluation.summarise(score(*cases))
    evaluation.write_plots(summaries, tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == [
        "pulses_all_curves.png",
        "pulses_all_worst.png",
    ]
    f1_axes, snr_axes = plots.plot_noise_series(summaries).axes
    assert f1_axes.lines[0].get_xydata().tolist() == [[0.1, 100], [1, 0]]
    assert snr_axes.lines[0].get_ydata() == pytest.approx([6.02, 6.02], abs=0.01)


def test_an_unlabelled_flat_record_is_plotted_without_a_verdict(score, pulse_case):
    figure = plots.plot_stretches(score(pulse_case(([], 1), truth=None, name="ninfea/12")))
    assert figure.axes[0].get_title("left") == "ninfea/12"
