import subprocess
import sys

SCRIPT = """
import sys
from cgedsl.cli.tuning import defer_parts_of_numpy, tune_process

tune_process()
defer_parts_of_numpy()
import numpy, scipy.sparse.linalg
print("numpy.f2py.f2py2e" in sys.modules, "numpy.ma.core" in sys.modules)
from numpy.polynomial.legendre import leggauss
import numpy.testing
numpy.testing.assert_allclose(leggauss(1)[1], [2])
print(numpy.ma.masked_equal([1, 2], 1).sum())
"""


def test_deferred_parts_of_numpy_are_imported_only_once_they_are_used():
    process = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, check=True)
    assert process.stdout.split() == ["False", "False", "2"]
