import pytest


@pytest.fixture(scope="session")
def edf_header():
    """Builds the headers that no library will write. Physical values equal digital ones."""

    def edf_header(labels, per_record, n_records, record_s=1, kind="", dead=()):
        count = len(labels)
        lows, highs = [-32768] * count, [-32768 if index in dead else 32767 for index in range(count)]
        file = [0, "", "", "01.01.85", "00.00.00", 256 * (count + 1), kind, n_records, record_s, count]
        blank = [""] * count
        signals = [labels, blank, ["uV"] * count, lows, highs, lows, highs, blank, per_record, blank]
        fields = zip(
            [*([value] for value in file), *signals],
            [8, 80, 80, 8, 8, 8, 44, 8, 8, 4, 16, 80, 8, 8, 8, 8, 8, 80, 8, 32],
            strict=True,
        )
        return "".join(str(value).ljust(width) for values, width in fields for value in values).encode()

    return edf_header
