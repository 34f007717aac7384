import csv

from fecg_jax import evaluation


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_tables_hold_the_figures_the_version_and_the_leak(score, pulse_case, beats, tmp_path):
    cases = pulse_case((beats, 1), name="cinc2013/a02"), pulse_case(([], 1))
    summaries = evaluation.summarise(score(*cases, fitted_on=["adfecgdb/r10"], allow_leak=True))
    evaluation.write_tables(summaries, tmp_path)

    columns = ("format_version", "case", "leaked", "f1", "precision")
    assert [[row[name] for name in columns] for row in rows(tmp_path / "records.csv")] == [
        ["1", "cinc2013/a02", "0", "100", "100"],
        ["1", "cinc2013/a03", "1", "0", ""],
    ]
    f1 = next(row for row in rows(tmp_path / "summary.csv") if row["measure"] == "f1")
    assert [f1[name] for name in ("leaked", "mean", "low", "high", "n")] == ["1", "50", "0", "100", "2"]
    assert [(row["quality_from"], row["right"]) for row in rows(tmp_path / "quality.csv")] == [("0.9", "59")]

    text = " ".join(evaluation.format_summaries(summaries).split())
    assert "cinc2013/a02 100.00" in text
    assert "cinc2013/a03 [LEAKED] 0.00" in text
    assert "f1 50.00 [0.00, 100.00] 0.00 100.00 2" in text


def test_a_series_is_averaged_level_by_level(score, pulse_case, beats):
    cases = [
        pulse_case((times, 1), condition="hiss", noise_level=level)
        for times, level in ((beats, 0.1), (beats[:-1] + 0.2, 1.0))
    ]
    text = " ".join(evaluation.format_summaries(evaluation.summarise(score(*cases))).split())
    assert "hiss 0.1 100.00 [-, -]" in text
    assert "hiss 1 0.00 [-, -]" in text
