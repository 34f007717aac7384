"""Made-up files in the layouts of common recorders. cases/README.md says what each rests on."""

import json
from pathlib import Path

import numpy as np
import pytest

from fecg_jax import read

CASES = Path(__file__).parent / "cases"
EXPECTED = json.loads((CASES / "expected.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", EXPECTED)
def test_a_recorders_file_gives_the_values_that_were_written(name):
    expected = EXPECTED[name]
    recording = read(CASES / name, **expected.get("read_with", {}))
    assert recording.fs == pytest.approx(expected["fs"], rel=1e-3)
    assert recording.signals.shape == (expected["leads"], expected["samples"])
    np.testing.assert_allclose(recording.signals[:, :3], expected["first"], rtol=1e-6, atol=1e-6)
