import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest


@pytest.mark.slow
def test_a_wheel_carries_the_grammar_the_models_and_their_data(tmp_path):
    root, installed = Path(__file__).parents[1], tmp_path / "installed"
    subprocess.run([sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, root], check=True)
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(installed)
    code = "import cgedsl; model = cgedsl.load('open_economy'); print(model.solve().solved, model.files[-1])"
    code += "; model.solve().write('report.html'); from cgedsl.build import Builder"
    environment = os.environ | {"PYTHONPATH": str(installed)}
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.stdout.startswith(f"True {installed.resolve()}"), done.stderr
