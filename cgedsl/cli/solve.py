"""`cgedsl solve`."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from cgedsl.cli.options import Commands, add_command
from cgedsl.errors import ModelError
from cgedsl.files import check_destination, write_text

_FORMAT_OF_SUFFIX = {".json": "json", ".csv": "csv", ".txt": "table", "": "table"}


def register(commands: Commands) -> None:
    epilog = "The exit status is 0 when every run is solved, 1 when one is not, and 2 for bad input."
    parser = add_command(commands, "solve", "solve a model's benchmark and scenarios", run, epilog)
    add = parser.add_argument
    add("model", metavar="MODEL", help="a .cge file, or the name of a bundled model")
    add(
        "--scenario",
        action="append",
        metavar="NAME",
        help="run only this scenario, as cut or cut[5]; repeatable",
    )
    add(
        "--shock", action="append", default=[], metavar="LINE", help="a line of one more scenario; repeatable"
    )
    add(
        "--param",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="replace a parameter before calibration",
    )
    add(
        "--data",
        action="append",
        default=[],
        metavar="NAME=PATH",
        help="replace a data file before calibration",
    )
    add("--format", choices=["table", "json", "csv"], help="default: by the extension of --out, else table")
    add("--out", type=Path, metavar="FILE", help="write the results here instead of printing them")
    add(
        "--compare",
        type=Path,
        metavar="FILE",
        help="set the results beside the expected values in a CSV file",
    )
    add("--all", action="store_true", help="show every value of every run in the table")


def run(options: argparse.Namespace) -> int:
    from cgedsl.api import load
    from cgedsl.report import comparison, exchange, terminal

    form = options.format or _format_of(options.out)
    model = load(options.model, params=_pairs("--param", options.param), data=_pairs("--data", options.data))
    expected = comparison.read_expectations(options.compare) if options.compare else None
    if options.out:
        check_destination(options.out, [*model.files, *filter(None, [options.compare])])
    scenarios = options.scenario or ([each.scenario for each in expected] if expected else None)
    results = model.solve(scenarios, shocks=options.shock)
    for warning in results.warnings:
        print(warning, file=sys.stderr)
    for failed in (each for each in results if each.status == "failed"):
        print(f"error: {failed.title} is not solved: {failed.message}", file=sys.stderr)

    table = terminal.everything if options.all else terminal.summary
    if expected is None:
        text = {"table": table, "json": exchange.to_json, "csv": exchange.to_csv}[form](results)
    else:
        text = comparison.render(results, comparison.compare(results, expected), form)
    if options.out is None:
        sys.stdout.write(text)
        return 0 if results.solved else 1
    try:
        write_text(options.out, text, is_csv=form == "csv")
    except ModelError as error:
        sys.stdout.write(text)
        raise ModelError(error.message, hint="the results went to standard output instead") from None
    print(f"wrote {options.out}", file=sys.stderr)
    return 0 if results.solved else 1


def _format_of(out: Path | None) -> str:
    suffix = out.suffix.lower() if out else ""
    if suffix not in _FORMAT_OF_SUFFIX:
        raise ModelError(f"cannot write `{suffix}` files", hint="use .json, .csv or .txt, or give --format")
    return _FORMAT_OF_SUFFIX[suffix]


def _pairs(flag: str, texts: Sequence[str]) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in texts:
        name, _, value = (part.strip() for part in text.partition("="))
        if not (name and value):
            raise ModelError(
                f"`{flag} {text}` is incomplete", hint="write a name, `=` and a value, with no spaces"
            )
        if pairs.setdefault(name, value) != value:
            raise ModelError(f"`{flag}` gives `{name}` two values", hint="keep one of them")
    return pairs
