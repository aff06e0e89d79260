"""The `cgedsl` command: parses the arguments, runs a subcommand, and turns errors into exit statuses."""

import argparse
import sys
from collections.abc import Sequence

from cgedsl.cli import (
    accounts,
    check,
    convert,
    data,
    decompose,
    derivatives,
    explain,
    fmt,
    models,
    new,
    optimize,
    sam,
    sensitivity,
    show,
    solve,
    welfare,
)
from cgedsl.cli.options import add_subcommands
from cgedsl.cli.shells import QUOTING_HINT, may_have_lost_quotes, refuse_single_quotes, with_shell_paths
from cgedsl.cli.streams import OutputFailed, checked_streams
from cgedsl.cli.tuning import defer_parts_of_numpy, tune_process
from cgedsl.common.errors import ModelError
from cgedsl.common.files import reason
from cgedsl.version import __version__

_COMMANDS = (
    solve,
    check,
    explain,
    show,
    accounts,
    sensitivity,
    derivatives,
    decompose,
    welfare,
    optimize,
    new,
    convert,
    models,
    fmt,
    sam,
    data,
)
_BAD_INPUT, _INTERRUPTED, _PIPE_CLOSED = 2, 130, 141


def main(arguments: Sequence[str] | None = None) -> int:
    """Runs a command, and returns its exit status. Without `arguments`, it takes the process's own."""
    if arguments is None:
        tune_process()
    with checked_streams():
        try:
            try:
                return _run(sys.argv[1:] if arguments is None else arguments, owns_process=arguments is None)
            finally:
                sys.stdout.flush()
        except OutputFailed as failure:
            if failure.is_closed_pipe:
                return _PIPE_CLOSED
            print(f"error: cannot write to standard output: {reason(failure.cause)}", file=sys.stderr)
            return _BAD_INPUT


def _run(arguments: Sequence[str], owns_process: bool) -> int:
    try:
        refuse_single_quotes(arguments)
        options = with_shell_paths(_parser().parse_args(arguments))
        if owns_process:
            defer_parts_of_numpy()
        status: int = options.run(options)
    except ModelError as error:
        print(error, file=sys.stderr)
        if may_have_lost_quotes(error):
            print(f"note: Windows' shells drop inner double quotes; {QUOTING_HINT}", file=sys.stderr)
        return _BAD_INPUT
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return _INTERRUPTED
    return status


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="cgedsl", description="Solve computable general equilibrium models.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"cgedsl {__version__}")
    commands = add_subcommands(parser)
    for command in _COMMANDS:
        command.register(commands)
    return parser
