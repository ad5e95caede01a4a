"""Tables saved in the formats that pandas does not write."""

import datetime
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd

from capgm.data.reading.reader import read_table

_NAMESPACES = " ".join(
    f'xmlns:{part}="urn:oasis:names:tc:opendocument:xmlns:{part}:1.0"' for part in ("office", "table", "text")
)


def patients(n=40, seed=0):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "age": rng.integers(30, 90, n),
            "bmi": rng.normal(27, 4, n).round(1),
            "y": rng.normal(10, 2, n).round(2),
        }
    )


def read_noting(path, **options):
    """The table, and its notices as one text."""
    with warnings.catch_warnings(record=True) as notices:
        warnings.simplefilter("always")
        table = read_table(path, **options)
    return table, " ".join(str(notice.message) for notice in notices)


def saved_xlsx(folder, frame, name="table.xlsx", **number_formats):
    book = openpyxl.Workbook()
    for row in [list(frame), *frame.astype(object).to_numpy().tolist()]:
        book.active.append(row)
    for column, number_format in number_formats.items():
        for row in range(len(frame)):
            book.active.cell(row + 2, list(frame).index(column) + 1).number_format = number_format
    book.save(folder / name)
    return folder / name


def ods_cell(value, kind="float"):
    if isinstance(value, str):
        return f'<table:table-cell office:value-type="string"><text:p>{value}</text:p></table:table-cell>'
    if isinstance(value, datetime.date):
        return f'<table:table-cell office:value-type="date" office:date-value="{value.isoformat()}"/>'
    if isinstance(value, datetime.time):
        return f'<table:table-cell office:value-type="time" office:time-value="{value:PT%HH%MM%SS}"/>'
    if pd.isna(value):
        return "<table:table-cell/>"
    return f'<table:table-cell office:value-type="{kind}" office:value="{value}"/>'


def ods_row(cells, repeats=1):
    return f'<table:table-row table:number-rows-repeated="{repeats}">{"".join(cells)}</table:table-row>'


def saved_ods_rows(folder, rows):
    """As in LibreOffice's files, empty rows fill the sheet."""
    rest = ods_row(['<table:table-cell table:number-columns-repeated="16384"/>'], 1_048_000)
    with zipfile.ZipFile(folder / "table.ods", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr(
            "content.xml",
            f"<office:document-content {_NAMESPACES}><office:body><office:spreadsheet>"
            '<table:table table:name="A">'
            f"{''.join(rows)}{rest}</table:table></office:spreadsheet></office:body></office:document-content>",
        )
    return folder / "table.ods"


def saved_ods(folder, frame, kind="float"):
    rows = [list(frame), *frame.astype(object).to_numpy().tolist()]
    return saved_ods_rows(folder, [ods_row(ods_cell(cell, kind) for cell in row) for row in rows])
