"""A table as text: its format, its file, and how a notebook shows it."""

from pathlib import Path
from typing import Any

from capgm.errors import CapgmError
from capgm.report.formats.terminal import terminal_width
from capgm.report.formats.writers import format_tables
from capgm.report.study.overview import table_html
from capgm.report.study.tables.chosen import ChosenTable
from capgm.study.record.store import MANIFEST, RECORDS, RESULTS

_FORMATS = {".txt": "text", ".md": "markdown", ".tex": "latex", ".csv": "csv"}


class TableText(str):
    """A string that a notebook displays as a table, instead of as its repr."""

    _html: str | None = None

    @classmethod
    def of(
        cls, chosen: ChosenTable, format: str, caption: str | None, anchor: str | None, is_for_screen: bool
    ) -> "TableText":
        table = chosen.build(caption, anchor, mark="Starred" if format == "text" else "Bold")
        text = cls(format_tables([table], format, width=terminal_width() if is_for_screen else None))
        if format in ("text", "markdown"):
            text._html = table_html(chosen.build(caption))
        return text

    def _repr_html_(self) -> str | None:
        return self._html

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))


def table_format(asked: str | None, out: str | Path | None) -> str:
    return asked or _FORMATS.get(Path(out or "").suffix.lower(), "text")


def write_text(text: str, path: Path) -> None:
    path = path.expanduser()
    if path.name in (MANIFEST, RECORDS, RESULTS) and (path.parent / MANIFEST).exists():
        raise CapgmError(f"{path} is one of the study's own files. Choose another file with --out.")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8", newline="")
