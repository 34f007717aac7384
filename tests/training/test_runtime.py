import os
import subprocess
import sys

import pytest

PROGRAM = """
import jax
from fecg_jax import runtime
runtime.keep_freed_memory()
runtime.use_compile_cache()
print(jax.jit(lambda x: x + 1)(1))
"""


@pytest.mark.parametrize("usable", [True, False])
def test_the_compile_cache_is_filled_if_it_can_be_and_is_silent(usable, tmp_path):
    if not usable:
        (tmp_path / "fecg_jax").touch()
    env = {name: value for name, value in os.environ.items() if name != "JAX_COMPILATION_CACHE_DIR"}
    env |= {"XDG_CACHE_HOME": str(tmp_path), "JAX_PLATFORMS": "cpu"}
    ran = subprocess.run([sys.executable, "-c", PROGRAM], env=env, capture_output=True, text=True)
    assert (ran.stdout, ran.stderr) == ("2\n", "")
    assert any(tmp_path.glob("fecg_jax/compiled/*")) == usable
