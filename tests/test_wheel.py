import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel").resolve()
    subprocess.run([sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, ROOT], check=True)
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
        wheel.extractall(folder / "installed")
    return folder / "installed"


def files_in(folder):
    paths = (path.relative_to(folder) for path in folder.rglob("[!.]*") if path.is_file())
    return {path.as_posix() for path in paths if "__pycache__" not in path.parts}


def test_a_wheel_carries_the_code_the_grammars_the_models_and_their_data(installed):
    bundled = {f"_bundled/{name}/{file}" for name in ("grammar", "models") for file in files_in(ROOT / name)}
    expected = files_in(ROOT / "cgedsl") | bundled
    assert {
        "numerics/kernel/kernel.c",
        "compiler/paths/walk.c",
        "data/plain_rows.c",
        "_bundled/grammar/gams.lark",
    } < expected
    assert files_in(installed / "cgedsl") == expected


def test_a_wheel_solves_and_reports_away_from_the_checkout(installed, tmp_path):
    code = "import cgedsl; model = cgedsl.load('open_economy'); print(model.solve().solved, model.files[-1])"
    code += "; model.solve().write('report.html'); from cgedsl.build import Builder"
    environment = os.environ | {"PYTHONPATH": str(installed)}
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith(f"True {installed}")
