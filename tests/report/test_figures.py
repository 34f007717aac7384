import dataclasses
import re
from xml.etree import ElementTree

import matplotlib.figure
import matplotlib.image
import numpy as np
import pytest

from fecg_jax import InputError, Recording, report
from fecg_jax.report.charts import FETAL, MATERNAL, NEUTRAL


def parse(figure):
    return ElementTree.fromstring(figure._repr_svg_())


def texts(figure):
    return ["".join(text.itertext()) for text in parse(figure).iterfind(".//{*}text")]


def lines(figure, colour):
    """The unbroken parts of the first line of this colour, as shares of the plot's width and height."""
    data = parse(figure).find(f".//{{*}}path[@class='trace'][@stroke='{colour}']").get("d")
    steps = [np.array(re.findall(r"-?\d+", part), int).reshape(-1, 2) for part in data.split("M")[1:]]
    return [(0, 1) + part.cumsum(axis=0) / (9600, -1000) for part in steps]


def test_rates_lie_on_the_paper_and_a_gap_stays_a_gap(result):
    figure = report.heart_rate_figure(result)
    before, after = lines(figure, FETAL)
    np.testing.assert_allclose(before * (60, 160) + (0, 50), [[0, 140], [19.75, 140]], atol=0.1)
    np.testing.assert_allclose(after * (60, 160) + (0, 50), [[30, 140], [59.75, 140]], atol=0.1)
    np.testing.assert_allclose(lines(figure, MATERNAL)[0][:, 1] * 160 + 50, 80, atol=0.1)
    assert [text for text in texts(figure) if text.isdigit()][:9] == [str(n) for n in range(50, 211, 20)]


@pytest.mark.parametrize(("rate", "label"), [(236, "250"), (41, "30")])
def test_the_paper_widens_for_a_rate_outside_it(result, rate, label):
    figure = report.heart_rate_figure(
        dataclasses.replace(result, heart_rate=np.r_[rate, result.heart_rate[1:]])
    )
    assert label in texts(figure)
    assert 0 < lines(figure, FETAL)[0][0, 1] < 1


def test_a_long_trace_keeps_its_gaps_and_its_extremes(result):
    rate = np.full(4 * 3600, 140.0)
    rate[4 * 1200 : 4 * 1230], rate[100] = np.nan, 210
    hour = dataclasses.replace(
        result,
        heart_rate=rate,
        maternal_heart_rate=np.full_like(rate, np.nan),
        quality=np.ones_like(rate),
        waveform=Recording(np.zeros((2, 3600)), 1, ("a", "b")),
    )
    figure = report.heart_rate_figure(hour)
    before, after = lines(figure, FETAL)
    np.testing.assert_allclose([3600 * before[-1, 0], 3600 * after[0, 0]], [1200, 1230], atol=3)
    np.testing.assert_allclose(before[:, 1] * 160 + 50, 140, atol=0.1)
    band = parse(figure).find(f".//{{*}}path[@fill='{FETAL}']").get("d").split("M")[1]
    assert np.array(re.findall(r"-?\d+", band), int)[1::2].cumsum().min() == 0  # the top of the paper


def test_beats_are_marked_at_their_times(recording, result):
    marks = parse(report.ecg_figure(recording, result, 35)).findall(".//{*}svg[@class='beat']")
    for colour, beats in ((FETAL, result.fetal_beats), (MATERNAL, result.maternal_beats)):
        times = [35 + float(mark.get("x")[:-1]) / 10 for mark in marks if mark[0].get("fill") == colour]
        np.testing.assert_allclose(times, beats[(beats >= 35) & (beats < 45)], atol=0.001)


def test_thinning_keeps_a_one_sample_spike_and_a_one_sample_gap(recording, result):
    signals = np.zeros_like(recording.signals)
    signals[:, 1001], signals[:, 3001] = 1, np.nan
    spiky = dataclasses.replace(result, waveform=dataclasses.replace(result.waveform, signals=signals))
    before, after = lines(report.ecg_figure(recording, spiky, 0), FETAL)
    assert before[before[:, 1].argmax(), 0] == pytest.approx(0.2002, abs=1e-4)
    assert before[-1, 0] < 0.6002 < after[0, 0]


def test_an_offset_does_not_flatten_the_input(recording, result):
    shifted = dataclasses.replace(recording, signals=recording.signals + 180_000)
    (line,) = lines(report.ecg_figure(shifted, result), NEUTRAL)
    assert np.ptp(line[:, 1]) > 0.7


def test_stretch_and_lead_are_chosen_by_quality(recording, result):
    assert repr(report.ecg_figure(recording, result, "worst")).endswith("Abdomen_2 from 0:20>")
    start_s = int(repr(report.ecg_figure(recording, result))[-3:-1])
    means = [result.quality[4 * s : 4 * s + 40].mean() for s in range(51)]
    assert means[start_s] == pytest.approx(np.median(means))


def test_the_worst_stretch_has_something_to_show(recording, result):
    signals = recording.signals.copy()
    signals[:, 20 * 500 : 30 * 500] = np.nan
    figure = report.ecg_figure(dataclasses.replace(recording, signals=signals), result, "worst")
    assert sum(np.ptp(line[:, 0]) for line in lines(figure, NEUTRAL)) >= 0.49


def test_a_saved_figure_is_svg_in_which_names_stay_text(renamed, tmp_path):
    _, result = renamed("<b>&\x01", "a very long name that ends in 17")
    figure = report.average_beat_figure(result)
    figure.save(tmp_path / "beat.svg")
    assert (tmp_path / "beat.svg").read_text("utf-8") == figure._repr_svg_()
    assert {"<b>&\ufffd, µV", "a very lo… in 17, µV"} <= set(texts(figure))


def test_bad_requests_name_the_way_out(recording, result, tmp_path):
    for call, message in [
        (lambda: report.heart_rate_figure(result, 70), "no stretch"),
        (lambda: report.heart_rate_figure(result, 20, 10), "no stretch"),
        (lambda: report.ecg_figure(recording, result, "best"), "typical"),
        (lambda: report.ecg_figure(recording, result, 60), "up to 60 s"),
        (lambda: report.ecg_figure(recording, result, lead="V1"), "Abdomen_1, Abdomen_2"),
        (lambda: report.ecg_figure(recording.signals, result), "extracted from"),
        (lambda: report.heart_rate_figure(result).save(tmp_path / "rates.gif"), ".svg"),
        (lambda: report.heart_rate_figure(result).save(tmp_path / "no" / "rates.svg"), "cannot be written"),
    ]:
        with pytest.raises(InputError, match=message):
            call()


@pytest.mark.parametrize("sign", ["flat input", "no signal", "neither heart"])
def test_the_worst_stretch_is_no_unplugged_cable(recording, result, sign):
    times, signals = np.arange(240) / 4, recording.signals.copy()
    is_off = np.isnan(result.heart_rate)
    changes = {"quality": np.where(is_off, 0, np.where((times >= 40) & (times < 50), 0.55, 1))}
    if sign == "flat input":
        signals[:, 20 * 500 : 30 * 500] = 3200
    elif sign == "no signal":
        changes["gap_reasons"] = np.where(is_off, "no signal", "")
    else:
        changes["maternal_heart_rate"] = np.where(is_off, np.nan, 80)
    unplugged = dataclasses.replace(recording, signals=signals), dataclasses.replace(result, **changes)
    assert repr(report.ecg_figure(*unplugged, "worst")).endswith("from 0:40>")


def test_the_detection_signal_is_drawn_and_the_average_beat_is_tinted(result):
    detection = np.zeros((1, 15_000))
    detection[0, 37 * 250] = 1
    share = np.where(np.arange(240) // 4 == [[36], [41]], 0.6, 0.5)
    full = dataclasses.replace(
        result, detection_signal=Recording(detection, 250, ("mix",)), template_share=share
    )
    figure = report.ecg_figure(None, full, 35, "Abdomen_2")
    (line,) = lines(figure, NEUTRAL)
    assert line[line[:, 1].argmax(), 0] == pytest.approx(0.2, abs=1e-3)
    assert parse(figure).find(".//{*}path[@class='shade']").get("d").startswith("M5760 0H6720v")
    assert any("mostly the average beat" in text for text in texts(figure))
    assert not any("mostly" in text for text in texts(report.ecg_figure(None, full, 0)))


def test_one_lead_is_drawn_large_with_its_slow_waves_magnified(result):
    times = result.average_beat_times
    beat = result.average_beat + 0.9 * np.exp(-(((times - 0.18) / 0.03) ** 2))
    figure = report.average_beat_figure(dataclasses.replace(result, average_beat=beat), lead="Abdomen_2")
    whole, magnified = figure.plot(matplotlib.figure.Figure().subplots(2))
    assert whole.get_ylim()[1] > 30 and 0.9 < magnified.get_ylim()[1] < 1.5


def test_the_ripple_of_a_hum_filter_does_not_hide_the_slow_waves(result):
    times = result.average_beat_times
    t_wave = 0.9 * np.exp(-(((times - 0.18) / 0.03) ** 2))
    beat = result.average_beat + t_wave + 0.5 * np.sin(2 * np.pi * 50 * times)
    figure = report.average_beat_figure(dataclasses.replace(result, average_beat=beat), lead="Abdomen_2")
    _, magnified = figure.plot(matplotlib.figure.Figure().subplots(2))
    late = (times > 0.1) & (times < 0.3)
    np.testing.assert_allclose(magnified.lines[0].get_ydata()[late], t_wave[late], atol=0.06)


def test_a_figure_is_drawn_into_matplotlib_axes_in_seconds_and_bpm(result):
    figure = report.heart_rate_figure(result)
    rates, quality = figure.plot(matplotlib.figure.Figure().subplots(2))
    np.testing.assert_array_equal(rates.lines[1].get_xydata().T, [np.arange(240) / 4, result.heart_rate])
    assert (rates.get_ylim(), quality.get_xlim()) == ((50, 210), (0, 60))
    with pytest.raises(InputError, match="2 plots"):
        figure.plot(rates)


def test_a_png_shows_the_trace_and_takes_no_name_for_a_formula(renamed, tmp_path):
    report.ecg_figure(*renamed("a", "$\\oops{$\x01"), 0).save(tmp_path / "ecg.png")
    red, _, blue = np.moveaxis(matplotlib.image.imread(tmp_path / "ecg.png")[..., :3], 2, 0)
    assert (blue - red > 0.4).any(axis=0).mean() > 0.85
