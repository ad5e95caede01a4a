"""The flags of `fit` and `predict` that say how to read a file."""

import argparse
import csv
from dataclasses import fields

from capgm.data.reading.options import ReadOptions


def add_read_flags(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    group = parser.add_argument_group("reading the file")
    group.add_argument("--encoding", metavar="NAME", help="such as cp1252 or utf-16 (default: detected)")
    group.add_argument(
        "--separator",
        metavar="CHARACTER",
        help="one character, 'tab' or 'space' (default: detected)",
    )
    group.add_argument(
        "--decimal",
        choices=[".", ","],
        metavar="MARK",
        help="the decimal mark: . or , (default: detected)",
    )
    group.add_argument("--date-format", metavar="FORMAT", help="such as %%d/%%m/%%Y (default: detected)")
    group.add_argument(
        "--last-year",
        type=int,
        metavar="YEAR",
        help="the latest year that a two-digit year can mean (default: detected)",
    )
    group.add_argument(
        "--header-row",
        type=int,
        metavar="N",
        help="the row of column names, counted from 1 (default: detected)",
    )
    group.add_argument(
        "--summary-rows",
        type=int,
        metavar="N",
        help="how many of the last rows are totals; 0 keeps every row (default: detected)",
    )
    group.add_argument(
        "--sheet",
        metavar="NAME",
        help="the sheet of a workbook, or the file in a zip archive (default: detected)",
    )
    group.add_argument(
        "--numeric",
        action="extend",
        type=comma_list,
        default=[],
        metavar="A,B",
        help="columns that are plain numbers, whatever their names or value labels suggest (default: none)",
    )
    words = {
        "--missing": "another code for a missing value, such as -999",
        "--not-missing": "a word such as NA that is a real category",
    }
    for flag, meaning in words.items():
        group.add_argument(
            flag, action="append", default=[], metavar="WORD", help=f"{meaning} (repeatable; default: none)"
        )
    return group


def read_options(arguments: argparse.Namespace) -> ReadOptions:
    given = {
        field.name: getattr(arguments, field.name) for field in fields(ReadOptions) if field.name in arguments
    }
    for name, value in given.items():
        if isinstance(value, list):
            given[name] = dict(value) if name == "ordered" else tuple(value)
    return ReadOptions(**given)


def comma_list(text: str) -> list[str]:
    """Names between commas. One that holds a comma goes in double quotes."""
    cells = next(csv.reader([text.replace("\n", " ").replace("\r", " ")], skipinitialspace=True), [])
    return [cell.strip() for cell in cells if cell.strip()]
