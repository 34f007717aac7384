import os
import signal
import sys
from pathlib import Path

import hypothesis
import pytest

from fecg_jax import models, nn, plugins
from fecg_jax.training.objectives import losses

hypothesis.settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=40
)
hypothesis.settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def heed_signals():
    """Under nohup or in a shell's background these are ignored, also by each command that a test stops."""
    usual = {"SIGINT": signal.default_int_handler, "SIGHUP": signal.SIG_DFL, "SIGQUIT": signal.SIG_DFL}
    for name, handler in usual.items():
        if (number := getattr(signal, name, None)) and signal.getsignal(number) == signal.SIG_IGN:
            signal.signal(number, handler)


@pytest.fixture(scope="session")
def data_dir():
    """The folder of public databases. A test that asks for it skips when FECG_DATA is unset."""
    if not os.environ.get("FECG_DATA"):
        pytest.skip("FECG_DATA is not set")
    return Path(os.environ["FECG_DATA"]).resolve()


@pytest.fixture(autouse=True)
def forget_plugins(tmp_path_factory):
    """Takes back what a test has registered, and the folders and modules that its plugins brought."""
    tables = nn.activations._BY_NAME, models.ARCHITECTURES, losses.LOSSES, losses.LEAD_LOSSES, plugins._files
    contents, path, modules = [dict(table) for table in tables], [*sys.path], set(sys.modules)
    yield
    for table, content in zip(tables, contents, strict=True):
        table.clear()
        table.update(content)
    sys.path[:] = path
    for name in sys.modules.keys() - modules:
        if Path(getattr(sys.modules[name], "__file__", None) or "").is_relative_to(
            tmp_path_factory.getbasetemp()
        ):
            del sys.modules[name]
