"""The zip archive of an xlsx, xlsm or xlsb file, whose values calamine reads."""

import io
import posixpath
import zipfile
from typing import Any
from xml.etree import ElementTree

from python_calamine import CalamineWorkbook


class Package:
    def __init__(self, content: bytes) -> None:
        self.archive = zipfile.ZipFile(io.BytesIO(content))
        self._book = CalamineWorkbook.from_filelike(io.BytesIO(content))

    def linked_parts(self, workbook_part: str) -> dict[str, str]:
        """The file in the archive that each of the workbook's link identifiers stands for."""
        folder, name = posixpath.split(workbook_part)
        links = ElementTree.fromstring(self.archive.read(f"{folder}/_rels/{name}.rels"))
        spelling = {part.lower(): part for part in self.archive.namelist()}
        targets = {
            link.get("Id", ""): posixpath.normpath(posixpath.join("/", folder, link.get("Target", "")))
            for link in links
        }
        return {link: spelling.get(target.lstrip("/").lower(), target) for link, target in targets.items()}

    def values(self, sheet: str) -> list[list[Any]]:
        return self._book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)

    def with_part(self, part: str, content: bytes) -> "Package":
        """A copy in which one file is replaced."""
        copy = io.BytesIO()
        with zipfile.ZipFile(copy, "w") as archive:
            for name in self.archive.namelist():
                archive.writestr(name, content if name == part else self.archive.read(name))
        return Package(copy.getvalue())
