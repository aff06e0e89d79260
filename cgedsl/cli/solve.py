"""`cgedsl solve`."""

import argparse
import sys
from pathlib import Path

from cgedsl.cli.options import Commands, add_command, add_model_options, load_model
from cgedsl.cli.progress import following_runs
from cgedsl.errors import ModelError, counted
from cgedsl.files import check_destination, write_text

_FORMAT_OF_SUFFIX = {".json": "json", ".csv": "csv", ".txt": "table", "": "table"}


def register(commands: Commands) -> None:
    epilog = "The exit status is 0 when every run is solved, 1 when one is not, and 2 for bad input."
    parser = add_command(commands, "solve", "solve a model's benchmark and scenarios", run, epilog)
    add = parser.add_argument
    add_model_options(parser)
    add(
        "--scenario",
        action="append",
        metavar="NAME",
        help="run only this scenario, as cut or cut[5]; repeatable",
    )
    add(
        "--shock", action="append", default=[], metavar="LINE", help="a line of one more scenario; repeatable"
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
    add(
        "--max-seconds",
        type=_seconds,
        metavar="S",
        help="stop solving after this long, and keep the finished runs",
    )
    add("-v", "--verbose", action="store_true", help="show the solver's iterations")


def _seconds(text: str) -> float:
    if not (seconds := float(text)) >= 0:
        raise argparse.ArgumentTypeError("it cannot be negative")
    return seconds


def run(options: argparse.Namespace) -> int:
    from cgedsl.analysis.results import complaint_of
    from cgedsl.report import comparison, exchange, terminal

    form = options.format or _format_of(options.out)
    model = load_model(options)
    expected = comparison.read_expectations(options.compare) if options.compare else None
    if options.out:
        check_destination(options.out, [*model.files, *filter(None, [options.compare])])
    scenarios = options.scenario or ([each.scenario for each in expected] if expected else None)
    with following_runs(options.verbose):
        results = model.solve(scenarios, shocks=options.shock, max_seconds=options.max_seconds)
    for warning in results.warnings:
        print(warning, file=sys.stderr)
    for failed in (each for each in results if each.status == "failed"):
        print(f"error: {complaint_of(failed)}", file=sys.stderr)
    if stopped := [each for each in results if each.status == "stopped"]:
        print(
            f"error: stopped with {counted(len(stopped), 'run')} to go: {stopped[0].message}", file=sys.stderr
        )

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
