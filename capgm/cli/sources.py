"""The flags that say where a study's results are, and what to compare them with."""

import argparse
from pathlib import Path
from typing import Any

from capgm.errors import CapgmError

SOURCE_HELP = "a study's folder, archive or results file, or the name of bundled results such as sim1"
_FILE_OPTIONS = ("sheet", "separator", "decimal", "encoding", "header_row")


def add_source_flags(parser: argparse.ArgumentParser) -> None:
    mlflow = parser.add_argument_group("results in MLflow")
    mlflow.add_argument(
        "--tracking-uri", metavar="URI", help="read from MLflow (default: MLFLOW_TRACKING_URI)"
    )
    mlflow.add_argument(
        "--experiment", metavar="NAME", help="the MLflow experiment that holds the study (no default)"
    )

    file = parser.add_argument_group("results in a file")
    file.add_argument("--sheet", metavar="NAME", help="the workbook's sheet (default: detected)")
    file.add_argument(
        "--separator", metavar="CHARACTER", help="the character between cells (default: detected)"
    )
    file.add_argument(
        "--decimal",
        choices=(".", ","),
        metavar="MARK",
        help="the decimal mark, . or , (default: detected)",
    )
    file.add_argument(
        "--encoding", metavar="NAME", help="the text encoding, such as cp1252 (default: detected)"
    )
    file.add_argument(
        "--header-row", type=int, metavar="N", help="the row of column names (default: detected)"
    )


def source_keywords(arguments: argparse.Namespace) -> dict[str, Any]:
    """For `read_source`."""
    return {name: getattr(arguments, name) for name in ("tracking_uri", "experiment", *_FILE_OPTIONS)}


def add_comparison_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--published", action="store_true", help="also show the results published in the paper"
    )
    parser.add_argument(
        "--reference",
        metavar="METHOD",
        help="the baseline for paired differences (default: the study's reference, or its first method)",
    )


def refuse_overwriting(out: Path | None, sources: list[Path]) -> None:
    if out and out.is_file() and any(out.resolve() == path.resolve() for path in sources):
        raise CapgmError(f"--out would overwrite {out}, which holds the results. Name another file.")
