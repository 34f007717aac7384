import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.stats

import fecg_jax
from configs import r2wnet
from fecg_jax import InputError, configs, datasets
from fecg_jax.classical.probabilistic import probabilistic_average
from fecg_jax.models import TrainedModel, build, count_parameters
from fecg_jax.models.baselines.spectrogram_gan import SpectrogramGenerator
from fecg_jax.preparation import FS, beat_pulses
from fecg_jax.sweeps import Arm, Column, Published, Sweep, load_sweep
from fecg_jax.sweeps.plots import plot_sizes, size_series
from fecg_jax.sweeps.reporting import write_report
from fecg_jax.sweeps.results import Result, Row, read_result, write_result
from fecg_jax.sweeps.running import finish
from fecg_jax.sweeps.spectrograms import spectrogram_scorer, ssim, wide_images
from fecg_jax.sweeps.summary import gather
from fecg_jax.sweeps.tables import format_means, format_study, format_tables
from fecg_jax.training.settings import as_stored, check_config, differences

ROOT = Path(__file__).parents[2]
F1 = [Column("F1", "adfecgdb")]

SWEEP_FILE = """
from configs import unet
from fecg_jax.sweeps import Arm, Column, Sweep

def get_sweep():
    small = {"model.widths": (2,), "model.blocks": (), "model.dilations": ()}
    net = Arm("net", lambda: unet.get_config("tiny"), small | {"steps": 2}, also_bare=True)
    column = Column("shown", "no-fetus-noise", "rate_shown", span_s=(0, 5))
    return Sweep("trial", [Arm("template", method="template"), net], [column], seeds=(4, 7))
"""


def tiny():
    return r2wnet.get_config("tiny")


def test_one_job_of_an_array_trains_scores_and_reports_its_run_alone(tmp_path, monkeypatch):
    monkeypatch.setenv("FECG_DATA", str(tmp_path))
    (file := tmp_path / "trial.py").write_text(SWEEP_FILE)
    command = [
        sys.executable,
        "-m",
        "experiments.ablate",
        f"--sweep={file}",
        f"--workdir={tmp_path}",
        "--index=2",
    ]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    folder = tmp_path / "trial" / "results"
    assert {path.name for path in folder.iterdir()} == {
        "net-seed7.json",
        "table.md",
        "scores.png",
        "losses.png",
    }
    stored = json.loads((folder / "net-seed7.json").read_text())
    assert (stored["format_version"], stored["steps"], stored["config"]["seed"]) == (2, 2, 7)
    assert [step for step, _ in stored["curves"]["training"]] == [2] and stored["software"]
    assert [len(row["scores"]["shown"]) for row in stored["rows"].values()] == [6, 6]
    assert "**Not run:** `template`." in done.stdout
    assert "`net` (1 of 2 runs)" in done.stdout


def test_missing_data_and_leaks_are_refused_before_training(tmp_path, monkeypatch):
    monkeypatch.setenv("FECG_DATA", str(tmp_path))
    sweep = Sweep("s", [Arm("a", tiny, folds=[datasets.Fold(("adfecgdb/r01",), ("adfecgdb/r08",))])], F1)
    with pytest.raises(InputError, match="no case of adfecgdb"):
        finish(sweep, sweep.runs()[0], tmp_path / "work", tmp_path)
    (tmp_path / "adfecgdb").mkdir()
    for name in ("r01.edf", "r01.edf.qrs", "r08.edf", "r08.edf.qrs"):
        (tmp_path / "adfecgdb" / name).touch()
    monkeypatch.setattr(datasets.records, "load", lambda *_: None)  # Training skips what it cannot read.
    with pytest.raises(InputError, match="fitted on adfecgdb/r01, scored on adfecgdb/r08"):
        finish(sweep, sweep.runs()[0], tmp_path / "work", tmp_path)
    assert not (tmp_path / "work").exists()


def test_the_report_pairs_by_case_on_shared_seeds_and_says_what_is_missing(tmp_path):
    (page := tmp_path / "page.md").write_text("Before.\n<!-- sweep s -->\nold\n<!-- end of s -->\nAfter.\n")
    arms = [Arm("a", tiny, published="x | y"), Arm("b", tiny, against="a"), Arm("c", method="ica")]
    sweep = Sweep("s", arms, F1, (0, 1), tmp_path / "results", page)
    runs = {run.name: run for run in sweep.runs()}
    for name, f1 in {"a-seed0": [70, 80, 90], "a-seed1": [0, 0, 0], "b-seed0": [72, 82, 92]}.items():
        cases = sorted(zip("pqr", f1, strict=True), reverse=name[0] == "b")
        row = Row({"F1": dict(cases)}, leaked=name[0] == "b")
        write_result(sweep.results, runs[name], Result({name[0]: row}, mixtures={"f": [0.2], "g": [0.8]}))
    tables = write_report(sweep, sweep.results)
    assert "| a | 40.0 [-468.2, 548.2], n=3; seeds 80.0, 0.0 | x \\| y |" in tables
    assert "| b [LEAKED] | 82.0 [72.0, 92.0], n=3; one seed |" in tables
    assert "| b [LEAKED] − a | +2.0, too few seeds or cases to test |" in tables
    assert tables.startswith("**Not run:** `c`.\n\n**Run in part:** `b` (1 of 2 runs).")
    text = page.read_text()
    assert text.startswith("Before.") and text.endswith("After.\n") and "old" not in text
    assert "| a | 40.0 |\n| b [LEAKED] | 82.0 |" in text and "**Not run:** `c`" in text and "p=" not in text
    assert (sweep.results / "table.md").read_text(encoding="utf-8") == f"{tables}\n"
    assert "(results/mixtures.png)" in text and (sweep.results / "mixtures.png").stat().st_size > 0


def test_a_second_row_is_tested_against_its_like_or_else_against_its_own_arm(tmp_path):
    sweep = Sweep("s", [Arm("a", tiny), Arm("b", tiny, against="a")], F1)
    rows = [{"a": 90, "a bare": 60}, {"b": 91, "b bare": 65, "baseline": 11}]
    for run, f1 in zip(sweep.runs(), rows, strict=True):
        write_result(tmp_path, run, Result({name: Row({"F1": {"p": f1[name]}}) for name in f1}))
    tests = [line for line in format_tables(sweep, gather(sweep, tmp_path)).splitlines() if "−" in line]
    assert [line.split(",")[0] for line in tests] == [
        "| a bare − a | -30.0",
        "| b − a | +1.0",
        "| b bare − a bare | +5.0",
        "| baseline − b | -80.0",
    ]


@pytest.mark.parametrize(
    ("text", "cause"), [("{", "damaged"), ("[]", "damaged"), ('{"format_version": 3}', "newer")]
)
def test_a_result_that_cannot_be_read_is_named(tmp_path, text, cause):
    (tmp_path / "a-seed0.json").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_result(tmp_path, Sweep("s", [Arm("a", tiny)], F1).runs()[0])


@pytest.mark.parametrize(
    ("arms", "cause"),
    [
        ([Arm("a", tiny), Arm("a", tiny)], "differ"),
        ([Arm("a/b", tiny)], "names a file"),
        ([Arm("a", method="ica", alone=True)], "none to score alone"),
        ([Arm("a")], "config or a method"),
        ([Arm("a", tiny, against="b")], "lacks"),
        ([Arm("a", tiny, figures=[Published({"F2": 1})])], "lacks"),
        ([Arm("a", tiny, after="b"), Arm("b", tiny)], "must come earlier"),
        ([Arm("a", method="ica"), Arm("b", tiny, after="a")], "must train a network"),
        ([Arm("a", tiny, {"model.blok": "plain"})], "overrides"),
    ],
)
def test_a_faulty_sweep_is_refused(arms, cause):
    with pytest.raises(InputError, match=cause):
        Sweep("s", arms, F1).runs()[0].config()


@pytest.mark.parametrize("name", configs.built_in("sweep"))
def test_a_shipped_sweep_has_sound_configs_and_its_page_shows_its_result_files(name):
    sweep = load_sweep(ROOT / "configs" / "sweeps" / f"{name}.py")
    for run in sweep.runs():
        # The twins' configs take seconds to size, and have a test of their own.
        if run.seed == 0 and "unet" not in run.name.replace("cunet", "") and (config := run.config()):
            check_config(config)
            if result := read_result(sweep.results, run):
                assert not differences(result.config, config, finished=True)
    lines = gather(sweep, sweep.results)
    assert sweep.results == ROOT / "results" / name
    page = sweep.page.read_text(encoding="utf-8") if sweep.page else ""
    if name in ("leaderboard", "complex_values") or f"<!-- sweep {name} -->" in page:
        assert (format_study if sweep.detailed else format_means)(sweep, lines) in page
    if any(line.finished for line in lines):
        assert format_tables(sweep, lines) in (sweep.results / "table.md").read_text(encoding="utf-8")


def test_the_networks_of_the_study_have_equal_parameters():
    runs = load_sweep(ROOT / "configs" / "sweeps" / "complex_values.py").runs()
    counts = [count_parameters(build(run.config().model.to_dict())) for run in runs[:5]]
    assert len({run.config().name for run in runs[:5]}) == 5 and max(counts) < 1.02 * min(counts)


def test_a_size_reaches_only_a_sweep_that_takes_one():
    assert load_sweep(ROOT / "configs" / "sweeps" / "complex_values.py", "tiny").results is None
    with pytest.raises(InputError, match="only one size"):
        load_sweep(ROOT / "configs" / "sweeps" / "gated.py", "tiny")


def write_scores(sweep, folder, scores):
    """Gives each run, by its name, these scores on the cases 0, 1, 2 and so on."""
    for run in sweep.runs():
        row = Row({"F1": {str(case): score for case, score in enumerate(scores[run.name])}})
        write_result(folder, run, Result({run.arm.name: row}, run.arm.config and as_stored(run.config())))


def test_a_lucky_seed_is_no_finding_and_a_method_meets_every_seed(tmp_path):
    arms = [Arm("a", tiny), Arm("b", tiny), Arm("c", method="ica"), Arm("d", method="svd")]
    sweep, cases = Sweep("s", arms, F1, (0, 1, 2)), np.arange(50.0, 60)
    shifts = {"a": [0, 0, 0], "b": [0, 0.1, 6], "c": [1], "d": [2]}
    write_scores(sweep, tmp_path, {run.name: cases + shifts[run.arm.name][run.seed] for run in sweep.runs()})
    a, b, c, d = gather(sweep, tmp_path)
    assert b.compare(a, "F1").p_value == pytest.approx(scipy.stats.ttest_1samp(shifts["b"], 0).pvalue)
    assert b.compare(c, "F1").p_value == pytest.approx(scipy.stats.ttest_1samp(shifts["b"], 1).pvalue)
    assert d.compare(c, "F1").p_value == 2 / 2**10


def test_a_baseline_that_arms_share_is_shown_once_and_a_slow_run_leaves_the_cost_alone(tmp_path):
    sweep = Sweep("s", [Arm(name, tiny) for name in "abc"], F1, (0, 1, 2))
    for run in sweep.runs():
        rows = {
            run.arm.name: Row({"F1": {"p": 90.0}}),
            "base": Row({"F1": {"p": 5.0 + (run.arm.name == "a")}}),
        }
        write_result(tmp_path, run, Result(rows, training_s=[10, 12, 500][run.seed]))
    lines = gather(sweep, tmp_path)
    assert [line.name for line in lines] == ["a", "base", "b", "c", "base"]
    assert "| b | 12 |" in format_tables(sweep, lines)


def test_the_summary_of_the_papers_sweeps_quotes_their_tables():
    page = (ROOT / "docs" / "methods.md").read_text(encoding="utf-8")
    summary = page.partition("| sweep | measure |")[2].partition("\n\n")[0].splitlines()[2:]
    assert summary
    for row in summary:
        link, _, published, *ours = (cell.strip() for cell in row.split("|")[1:-1])
        if link:
            table = (ROOT / "docs" / re.search(r"\((.+)\)", link)[1]).read_text(encoding="utf-8")
        assert f"| {ours[0]} ({published}) |" in table, row
        assert not ours[1] or f"| {ours[1]} " in table, row


def test_arms_that_differ_in_their_training_set_form_a_learning_curve(tmp_path):
    (page := tmp_path / "page.md").write_text("<!-- sweep s -->\n<!-- end of s -->\n")
    size = "data.simulated_recordings"
    arms = [
        Arm("net_all", tiny),
        Arm("net_16", tiny, {size: 16, "steps": 9}, against="net_all"),
        Arm("plain_16", tiny, {size: 16, "model.block": "plain"}),
    ]
    sweep = Sweep("s", arms, F1, (0, 1), tmp_path / "results", page, detailed=True)
    means = {"net_all": 90, "net_16": 70, "plain_16": 10}
    write_scores(sweep, sweep.results, {run.name: [means[run.arm.name]] * 2 for run in sweep.runs()})
    series = size_series(gather(sweep, sweep.results))
    [axes] = plot_sizes(sweep, series).axes
    assert list(series) == ["net"] and list(axes.lines[0].get_ydata()) == [70, 90]
    assert [label.get_text() for label in axes.get_xticklabels()] == ["16", "unlimited"]
    write_report(sweep, sweep.results)
    text = page.read_text(encoding="utf-8")
    assert "| net_16 | net_all | 70.0 (-20.0 [-20.0, -20.0]) |" in text and text.count("![") == 1


def test_ssim_follows_its_formula():
    image = np.random.default_rng(0).random((2, 16, 16))
    assert ssim(image, image) == pytest.approx(1)
    assert ssim(image, 1 - image) < -0.9
    assert ssim(0 * image + 0.2, 0 * image + 0.4) == pytest.approx(0.1601 / 0.2001)


def test_probabilistic_averaging_draws_the_mean_beat_with_its_standard_error():
    rng, beats_s = np.random.default_rng(0), np.arange(0.2, 60, 0.4)
    clean, noise = beat_pulses(beats_s, 15000), rng.normal(0, 0.2, 15000)
    [drawn] = probabilistic_average(rng, (clean + noise)[None], beats_s)
    mean_beat = np.tile((clean + noise).reshape(len(beats_s), -1).mean(axis=0), len(beats_s))
    assert (drawn - mean_beat).std() == pytest.approx(0.2 / np.sqrt(len(beats_s)), rel=0.05)
    assert abs(np.corrcoef(drawn - mean_beat, noise)[0, 1]) < 0.05


def test_a_perfect_generator_has_perfect_images_and_the_baseline_has_not():
    class Copy(SpectrogramGenerator):
        def translate(self, images, train=False):
            return images

    truth = fecg_jax.simulate(6, fs=FS, leads=2)
    fetus_alone = fecg_jax.Recording(truth.fetal_ecg, FS, truth.lead_names)
    record = datasets.Record(fetus_alone, truth.fetal_beats, fetal_ecg=truth.fetal_ecg)
    rows = spectrogram_scorer(TrainedModel(Copy(window=256), {}, {}, 0, (), ""))(record)
    generator, baseline, lead = rows.values()
    assert generator["ssim"] == lead["ssim"] and min(generator["wide_ssim"], lead["wide_ssim"]) > 0.97
    assert generator["ssim"] > 0.97 > baseline["ssim"] > 0.2
    assert generator["image_mse"] < baseline["image_mse"] / 5


def test_at_1_khz_unrelated_hearts_look_alike_since_most_of_the_image_is_empty():
    first, second = (wide_images(fecg_jax.simulate(3, seed=seed, fs=FS).fetal_ecg[0]) for seed in (0, 1))
    assert first.shape == (12, 47, 129) and (first.min(), first.max()) == (0, 1)
    assert np.mean(first == 0) > 0.7 and 0.7 < ssim(first, second) < 0.95
