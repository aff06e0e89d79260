"""`cgedsl show`: prints a model's structure, or its equations as LaTeX."""

import argparse
from pathlib import Path

from cgedsl.cli.options import Commands, add_command, add_model_options, load_model
from cgedsl.cli.output import deliver
from cgedsl.common.files import check_destination


def register(commands: Commands) -> None:
    parser = add_command(commands, "show", "print a model's structure and nest trees, or its equations", run)
    add_model_options(parser)
    parser.add_argument(
        "--format", choices=["table", "latex"], help="default: latex for --out FILE.tex, else table"
    )
    parser.add_argument("--out", type=Path, metavar="FILE", help="write it here instead of printing it")


def run(options: argparse.Namespace) -> int:
    from cgedsl.report.structure import structure_text

    model = load_model(options)
    if options.out:
        check_destination(options.out, model.files)
    form = options.format or ("latex" if options.out and options.out.suffix.lower() == ".tex" else "table")
    deliver(model.to_latex() if form == "latex" else structure_text(model._economy), form, options.out)
    return 0
