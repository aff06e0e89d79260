"""`cgedsl check`."""

import argparse
import sys

from cgedsl.cli.options import Commands, add_command, add_model_options, load_model
from cgedsl.common.errors import ModelError, UnreadableText


def register(commands: Commands) -> None:
    epilog = (
        "The exit status is 0 for a sound model, 1 for an unsound one, and 2 for one that cannot be read."
    )
    parser = add_command(commands, "check", "look for mistakes in a model", run, epilog)
    add_model_options(parser)
    parser.add_argument(
        "--scenario", action="append", metavar="NAME", help="try only this scenario; repeatable"
    )
    parser.add_argument("--format", choices=["table", "json"], default="table")


def run(options: argparse.Namespace) -> int:
    from cgedsl.analysis.checks.examination import Examination, examine
    from cgedsl.analysis.checks.text import examination_json, examination_text
    from cgedsl.common.runtime import guarded

    try:
        economy = load_model(options)._economy
    except ModelError as error:
        if isinstance(error, UnreadableText) or error.span is None:
            raise
        examination = Examination()
        examination.add_errors(error)
    else:
        with guarded():
            examination = examine(economy, options.scenario)
    for warning in examination.warnings:
        print(warning, file=sys.stderr)
    print((examination_json if options.format == "json" else examination_text)(examination))
    return 0 if examination.is_sound else 1
