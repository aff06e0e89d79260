"""`cgedsl models`: lists the bundled models, or copies one with the files that it reads."""

import argparse
import os
from pathlib import Path

from cgedsl.cli.options import Commands, add_command
from cgedsl.common import bundled
from cgedsl.common.errors import ModelError, counted, suggest
from cgedsl.common.files import read_bytes, write_new_files
from cgedsl.common.shell import command_line


def register(commands: Commands) -> None:
    parser = add_command(commands, "models", "list the bundled models, or copy one for editing", run)
    parser.add_argument(
        "name", nargs="?", metavar="NAME", help="the model to copy, with its imports and data"
    )
    parser.add_argument("folder", nargs="?", type=Path, metavar="FOLDER", help="default: NAME")


def run(options: argparse.Namespace) -> int:
    from cgedsl.report.grid import grid
    from cgedsl.syntax.imports import read_model_text, read_source

    models = bundled.models()
    if options.name is None:
        titles = [[name, read_model_text(read_source(path), path).title] for name, path in models.items()]
        print(
            *grid(titles, left=(0, 1)),
            "",
            "Solve one by name, or copy it with `cgedsl models NAME`.",
            sep="\n",
        )
        return 0
    if (name := options.name.removesuffix(".cge")) not in models:
        raise ModelError(
            f"no bundled model named `{name}`", hint=suggest(name, models, "`cgedsl models` lists them")
        )

    from cgedsl.api.model import load

    folder = options.folder or Path(name)
    files = {
        folder / file.relative_to(bundled.MODELS.resolve()): read_bytes(file)
        for file in load(models[name]).files
    }
    write_new_files(files)
    print(f"Wrote {counted(len(files), 'file')} in {folder}{os.sep}")
    print("Next:", command_line("cgedsl", "solve", folder / models[name].name))
    return 0
