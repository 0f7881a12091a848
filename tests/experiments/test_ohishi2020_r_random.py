import pytest
from numpy.testing import assert_allclose

from simstudy.papers.ohishi2020.r_random import runif

# In R: set.seed(seed); runif(2000, -1, 1)[c(1, 2, 2000)]
FROM_R = {
    1: [-0.46898267371580005, -0.2557522007264197, -0.2257740218192339],
    123: [-0.4248449597507715, 0.5766102708876133, -0.10288378782570362],
    -5: [0.4691895358264446, -0.32061445713043213, 0.42385979229584336],
}


@pytest.mark.parametrize("seed", FROM_R)
def test_equals_r(seed):
    assert_allclose(runif(seed, 2000, -1, 1)[[0, 1, -1]], FROM_R[seed], rtol=1e-15)
