import os
import shutil
from pathlib import Path

import pytest

import cgedsl

SHARED = Path(__file__).resolve().parents[2] / "shared"
WITHOUT_SHARED = "needs the reference models and data in ../shared"

needs_compiler = pytest.mark.skipif(not shutil.which(os.environ.get("CC", "cc")), reason="needs a C compiler")

EVERY_FORM = Path(__file__).with_name("every_form.cge")
TEACHING_MODELS = ["two_sectors", "open_economy", "carbon_cap", "growth", "world_trade"]

# Cobb-Douglas throughout, so that results have closed forms.
ECONOMY = """
param tax = 0
param labour = 100
market PX, PY
factor PL, PK
sector X { makes PX: 100; uses cobb_douglas { PL: 40 taxed tax to HH; PK: 60 } }
sector Y { makes PY: 100; uses cobb_douglas { PL: 60; PK: 40 } }
consumer HH { owns PL: labour; owns PK: 100; buys cobb_douglas { PX: 100; PY: 100 } }
"""


def reference_models(pattern="*"):
    """Their files, as a test's cases. Without ../shared, one skipped case says that they are missing."""
    if not SHARED.is_dir():
        return [pytest.param(None, id="reference models", marks=pytest.mark.skip(reason=WITHOUT_SHARED))]
    files = sorted(SHARED.glob(f"reference/{pattern}.cge"))
    assert files
    return files


def solved(text, **options):
    results = cgedsl.parse(text).solve(**options)
    assert results.solved, [run.message for run in results if not run.solved]
    return results


def case(name, **options):
    """The results of a small invented model that once gave a wrong answer, or no warning."""
    return cgedsl.load(Path(__file__).parent / f"cases/{name}.cge", **options).solve()


def values(text):
    return dict(solved(text).runs[-1].values)


def error_of(text, **options):
    with pytest.raises(cgedsl.ModelError) as caught:
        cgedsl.parse(text).solve(**options)
    return str(caught.value)


def close(expected):
    return pytest.approx(expected, rel=1e-8, abs=1e-10)
