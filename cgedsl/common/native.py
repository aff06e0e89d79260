"""Compiles one of the package's C files with the machine's compiler, once, and loads it.

Each only speeds up what NumPy can do too, since a machine need not have a compiler.
"""

import ctypes
import os
import shutil
import sys
from functools import cache
from pathlib import Path

from cgedsl.common.cache import cached

_FLAGS = ("-O3", "-ffp-contract=off", "-shared", "-fPIC")
"""Contracting a product and a sum into one instruction would change the last digit."""
_MOST_SECONDS = 20
_APPLE_TOOLS = ("/Library/Developer/CommandLineTools", "/Applications/Xcode.app")


@cache
def native_library(source: Path) -> ctypes.CDLL | None:
    """None without a working compiler. Its functions release the interpreter's lock."""
    import tempfile

    if not (compiler := _compiler()):
        return None
    try:
        key = f"{compiler} {os.uname().machine} {_FLAGS}\n{source.read_text(encoding='utf-8')}"
        with tempfile.NamedTemporaryFile(suffix=".so") as file:
            file.write(cached("kernel", key, lambda: _compiled(compiler, source)))
            file.flush()
            return ctypes.CDLL(file.name)
    except OSError:
        return None


def _compiler() -> str | None:
    # On a Mac without the developer's tools, `cc` opens a window that offers them.
    is_offer = sys.platform == "darwin" and not any(map(os.path.isdir, _APPLE_TOOLS))
    if os.name != "posix" or sys.implementation.name != "cpython" or is_offer:
        return None
    return shutil.which(os.environ.get("CC", "cc"))


def _compiled(compiler: str, source: Path) -> bytes:
    import subprocess
    import tempfile

    with tempfile.TemporaryDirectory() as folder:
        target = Path(folder, "library.so")
        command = [compiler, *_FLAGS, "-o", str(target), str(source)]
        try:
            subprocess.run(
                command, stdin=subprocess.DEVNULL, capture_output=True, timeout=_MOST_SECONDS, check=True
            )
        except subprocess.SubprocessError as error:
            raise OSError(f"`{compiler}` cannot compile {source.name}") from error
        return target.read_bytes()
