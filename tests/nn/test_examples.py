import doctest

import pytest

from fecg_jax.dsp import fourier
from fecg_jax.nn import attention, recurrent


@pytest.mark.parametrize("module", [attention, recurrent, fourier])
def test_the_examples_in_docstrings_run(module):
    failed, attempted = doctest.testmod(module)
    assert attempted and not failed
