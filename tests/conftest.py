import os
from pathlib import Path

import hypothesis
import pytest

hypothesis.settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=40
)
hypothesis.settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data_dir():
    """The folder of public databases. A test that asks for it skips when FECG_DATA is unset."""
    if not os.environ.get("FECG_DATA"):
        pytest.skip("FECG_DATA is not set")
    return Path(os.environ["FECG_DATA"]).resolve()
