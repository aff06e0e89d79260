"""Where the grammar and the bundled models are: inside an installed package, or beside it in a checkout."""

from pathlib import Path

from cgedsl.common.errors import ModelError, suggest

PACKAGE = Path(__file__).parents[1]
_ROOT = PACKAGE / "_bundled" if (PACKAGE / "_bundled").is_dir() else PACKAGE.parent

GRAMMAR = _ROOT / "grammar" / "cge.lark"
MODELS = _ROOT / "models"


def models() -> dict[str, Path]:
    return {path.stem: path for path in sorted(MODELS.glob("*.cge"))}


def find_model(written: str) -> Path:
    """Returns the file that is named, with or without `.cge`, or else the bundled model of that name."""
    name = written.removesuffix(".cge")
    bundled = models()
    for path in Path(written), Path(f"{name}.cge"):
        if path.is_file():
            return path
    if name in bundled:
        return bundled[name]
    if Path(written).name != written:
        return Path(written)  # It names a folder too, so reading it gives the better message.
    nearby = [path.name for path in Path().glob("*.cge")]
    hint = suggest(written, [*nearby, *bundled], f"the bundled models are {', '.join(bundled)}")
    raise ModelError(f"no file or bundled model named `{written}`", hint=hint)
