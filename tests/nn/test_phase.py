import jax
import numpy as np
from numpy.testing import assert_allclose

from fecg_jax import nn as cnn


def test_each_cell_turns_by_its_own_angle(normal, random_variables):
    z, layer = normal(2, 5, 3), cnn.DiagonalPhase(per_frame=True)
    variables = random_variables(layer, z)
    angle = variables["params"]["angle"]
    assert angle.shape == (5, 3)
    assert_allclose(layer.apply(variables, z), z * np.exp(1j * angle), rtol=1e-5)


def test_angles_for_bins_start_as_the_identity_and_fit_any_length(normal):
    layer, longer = cnn.DiagonalPhase(per_frame=False), normal(2, 5, 3)
    variables = layer.init(jax.random.key(0), normal(2, 3))
    assert_allclose(layer.apply(variables, longer), longer)
