"""Fuzz targets. Hypothesis drives them in the tests; for a longer search, with atheris installed:

python tests/fuzzing.py model|csv|gms|xlsx|xlsb|xls|ods|har|gdx [CORPUS FOLDER] -max_total_time=600
"""

import contextlib
import io
import sys
import tempfile
from pathlib import Path

_VOCABULARY = """
    param set market sector consumer var equation scenario report let nest makes uses buys owns pays rest to
    ces leontief taxed for in if then else start with fix adjust until numeraire periods next at sum base
    a b x = == >= : ; , ( ) [ ] { } + - * / ^ .. 0 1 2.5 "t"
"""
MODEL_WORDS = [
    *_VOCABULARY.split(),
    "\n",
    "\nvar x start 1\n",
    "\nparam a = 1\n",
    "\nreport r =",
    "\nequation e:",
]
DATA_WORDS = [
    *(
        word.encode()
        for word in ["a", "b", "total", "value", "1", "2.5", "1,234", "-", "table t(i,j)", "+", " ", '"']
    ),
    *[b",", b";", b"\t", b"\n"] * 3,
    b",a,b\n",
    b"\na,1,2",
]


def try_model(text):
    import cgedsl

    try:
        cgedsl.parse(text).solve(max_seconds=1)
    except cgedsl.ModelError as error:
        return "refused" if str(error) else "silent"
    return "ran"


def try_data(content, suffix):
    from cgedsl.cli.main import main

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"data.{suffix}")
        path.write_bytes(content)
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()) as errors:
            commands = (
                ["data", "show"],
                ["sam", "check"],
                ["sam", "build", "--out", str(Path(folder, "built.csv"))],
            )
            statuses = [main([*command, str(path)]) for command in commands]
    return "ran" if 2 not in statuses else "refused" if errors.getvalue() else "silent"


if __name__ == "__main__":
    import atheris

    with atheris.instrument_imports(include=["cgedsl"]):
        import cgedsl.api.model
        import cgedsl.report.matrices  # noqa: F401

    kind = sys.argv.pop(1)
    atheris.Setup(
        sys.argv,
        lambda data: try_model(data.decode(errors="replace")) if kind == "model" else try_data(data, kind),
    )
    atheris.Fuzz()
