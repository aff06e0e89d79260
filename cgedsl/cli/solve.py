"""`cgedsl solve`."""

import argparse
import os
import sys
from collections.abc import Sequence
from pathlib import Path

from cgedsl.errors import ModelError
from cgedsl.files import reason, write_whole

_FORMAT_OF_SUFFIX = {".json": "json", ".csv": "csv", ".txt": "table", "": "table"}


def register(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    summary = "solve a model's benchmark and scenarios"
    parser = commands.add_parser(
        "solve",
        help=summary,
        description=f"{summary.capitalize()}.",
        epilog="The exit status is 0 when every run is solved, 1 when one is not, and 2 for bad input.",
        allow_abbrev=False,
    )
    parser.set_defaults(run=run)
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
        _check_destination(options.out, [*model.files, *filter(None, [options.compare])])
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
    # Excel reads a CSV file as UTF-8 only if it begins with a byte-order mark.
    encoding = "utf-8-sig" if form == "csv" and not text.isascii() else "utf-8"
    try:
        write_whole(options.out, text.encode(encoding, "backslashreplace"))
    except OSError as error:
        sys.stdout.write(text)
        hint = "the results went to standard output instead"
        raise ModelError(f"cannot write `{options.out}`: {reason(error)}", hint=hint) from None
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


def _check_destination(out: Path, inputs: Sequence[Path]) -> None:
    """Before the solve, so that a slip costs no time."""
    if os.path.isdir(out):
        raise ModelError(f"`{out}` is a folder", hint="give --out the name of a file")
    if not os.path.isdir(out.parent):
        raise ModelError(f"no folder `{out.parent}` to write `{out.name}` in", hint="create it first")
    if os.path.exists(out) and any(out.samefile(file) for file in inputs):
        raise ModelError(f"`{out}` is one of the model's own files", hint="give --out another name")
