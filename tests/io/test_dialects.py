import numpy as np
import pytest

from fecg_jax import InputError, read

RNG = np.random.default_rng(0)
EXG = (RNG.normal(0, 40, (2, 2000)) + np.array([[180_000], [-9000]])).round(3)
STORED = RNG.normal(0, 8, (400, 8)).cumsum(axis=0).astype(">i2")


def write_openbci(path, rows):
    """Two connected leads of four. The host's times are late by up to 80 ms and come in bursts."""
    lines = [
        "%OpenBCI Raw EXG Data",
        "%Number of channels = 4",
        "%Sample Rate = 250 Hz",
        "Sample Index, "
        + "".join(f"EXG Channel {number}, " for number in range(4))
        + "Accel Channel 0, Other, Other, Analog Channel 0, Timestamp, Other, Timestamp (Formatted)",
    ]
    arrivals = (np.arange(2000) // 10 + 1) * 0.04 + np.random.default_rng(1).uniform(0, 0.039, 200).repeat(10)
    for row in rows:
        lines.append(
            f"{(row + 77) % 256}.0, {EXG[0, row]}, -187500.016, {EXG[1, row]}, 187500.0, {row % 7 / 50}, "
            f"192, 0.0, 0.0, {1.7e9 + arrivals[row]:.6f}, 0.0, 2023-11-14 22:13:{20 + arrivals[row]:06.3f}"
        )
    path.write_text("\n".join(lines) + "\n")


@pytest.mark.parametrize(
    "lost", [[], [500], range(170, 190), range(600, 1000), range(600, 856)],
    ids=["none", "one", "over the wrap", "over a turn", "just a turn"],
)  # fmt: skip
def test_openbci_keeps_the_connected_leads_and_the_true_times(tmp_path, lost):
    write_openbci(tmp_path / "raw.txt", [row for row in range(2000) if row not in lost])
    recording = read(tmp_path / "raw.txt")
    assert (recording.fs, recording.unit) == (250, "µV")
    assert recording.lead_names == ("EXG Channel 0", "EXG Channel 2")
    np.testing.assert_array_equal(recording.signals, np.where(np.isin(range(2000), lost), np.nan, EXG))
    assert "EXG Channel 1, EXG Channel 3" in recording.warnings[-1]


@pytest.mark.parametrize(
    "stored",
    [STORED, np.full((400, 8), 100), np.full((400, 8), -100), np.full((400, 8), -2)],
    ids=["signal", "like UTF-16", "like Windows-1252", "like a byte-order mark"],
)
def test_matonia_binary_and_text_agree_and_leave_out_the_residuals(tmp_path, stored):
    stored.astype(">i2").tofile(tmp_path / "B1_abSignals_01.ECG")
    text = "".join("\t".join(f"{value / 10:.1f}" for value in row) + "\r\n" for row in stored)
    (tmp_path / "B1_abSignals_01.txt").write_text(text.replace(".", ","), newline="")
    for path in tmp_path.iterdir():
        recording = read(path)
        assert recording.fs == 500
        np.testing.assert_allclose(recording.signals, stored.T[:4] / 10)


def test_a_renamed_matonia_file_is_read_with_a_warning(tmp_path):
    STORED.tofile(tmp_path / "mine.ecg")
    recording = read(tmp_path / "mine.ecg")
    np.testing.assert_allclose(recording.signals, STORED.T[:4] / 10)
    assert "500 Hz" in recording.warnings[0]


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("B2_abSignals_01.ecg", STORED.tobytes()[:-2], "truncated"),
        ("B2_dFECG_01.ecg", STORED.tobytes(), "scalp"),
        ("holter.ecg", RNG.bytes(6400), "not like one"),
    ],
    ids=["cut", "scalp", "foreign"],
)
def test_other_ecg_files_are_refused(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read(tmp_path / name)
