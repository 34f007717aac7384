import numpy as np
import pytest
from sklearn.decomposition import FastICA

from fecg_jax.preparation.spatial import unmixing, whitening


@pytest.mark.parametrize("contrast", ["cube", "logcosh"])
def test_the_unmixing_is_that_of_scikit_learn(contrast):
    rng = np.random.default_rng(0)
    leads = rng.standard_normal((4, 4)) @ rng.laplace(size=(4, 5000))
    white = whitening(leads) @ leads
    peer = FastICA(whiten=False, fun=contrast, w_init=np.eye(4), max_iter=60, tol=1e-3).fit(white.T)
    np.testing.assert_allclose(unmixing(white, contrast, max_iter=60), peer.components_, atol=1e-8)
