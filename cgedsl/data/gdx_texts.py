"""Reads the texts of set elements from a GDX file. Its library gives only each element's number in this list."""

import struct
import zlib
from pathlib import Path
from typing import BinaryIO

_SIGNATURE, _INDEX_MARK, _TEXTS_MARK = b"GAMSGDX", struct.pack("<i", 19510624), b"\x06_SETT_"
_HEADER_BYTES = 1024


def element_texts(path: Path) -> list[str]:
    """Names are a nicety, so a file that is laid out otherwise simply has none."""
    try:
        with path.open("rb") as file:
            header = file.read(_HEADER_BYTES)
            is_compressed = struct.unpack_from("<ii", header, header.index(_SIGNATURE) + len(_SIGNATURE))[1]
            # The index gives where the symbols, the labels and then the texts start.
            file.seek(struct.unpack_from("<qqq", header, header.index(_INDEX_MARK) + len(_INDEX_MARK))[2])
            section = _unpacked(file) if is_compressed else file.read()
        if not section.startswith(_TEXTS_MARK):
            return []
        texts, at = [], len(_TEXTS_MARK) + 4
        for _ in range(struct.unpack_from("<i", section, len(_TEXTS_MARK))[0]):
            text = section[at + 1 : at + 1 + section[at]]
            texts.append(_decoded(text))
            at += 1 + len(text)
        return texts
    except (OSError, ValueError, IndexError, struct.error, zlib.error):
        return []


def _unpacked(file: BinaryIO) -> bytes:
    """Each block has a flag for compression and a length. The mark ends the section as it begins it."""
    section = b""
    while section.count(_TEXTS_MARK) < 2:
        is_packed, size = struct.unpack(">BH", file.read(3))
        section += zlib.decompress(file.read(size)) if is_packed else file.read(size)
    return section


def _decoded(text: bytes) -> str:
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("cp1252", "replace")
