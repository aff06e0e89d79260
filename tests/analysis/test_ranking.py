import numpy as np
import pytest
from SALib.analyze import rbd_fast

from cgedsl.analysis.sensitivity.ranking import explained_variances, up_and_down


@pytest.mark.parametrize("draws", [32, 101, 1000])
def test_the_shares_are_those_of_salib(draws):
    inputs = np.random.default_rng(0).random((3, draws))
    result = np.sin(5 * inputs[0]) + inputs[1] ** 2
    result /= result.std()
    problem = {"num_vars": 3, "names": list("abc")}
    expected = rbd_fast.analyze(problem, inputs.T, result, min(6, draws // 16), num_resamples=2, seed=1)["S1"]
    found = explained_variances(up_and_down(inputs), np.tile(result, (3, 1)))
    assert found == pytest.approx(np.clip(expected, 0, 1), abs=1e-12)
    assert found[0] > 0.5
