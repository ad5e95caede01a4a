"""Write a finished study, with its code, small data, results and versions, as one file for a journal."""

import argparse
import shlex
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="a study's folder")
    parser.add_argument("--out", type=Path, metavar="FILE", help="default: <study name>.zip")
    data = parser.add_mutually_exclusive_group()
    data.add_argument(
        "--data", type=Path, metavar="FILE", help="where the study's table is now (default: where it was)"
    )
    data.add_argument(
        "--no-data", action="store_true", help="leave out real tables and other data files (default: include)"
    )


def run(arguments: argparse.Namespace) -> int:
    from capgm.workflows.archive import archive_study
    from capgm.workflows.listing import format_size

    out, index = archive_study(
        arguments.folder.expanduser(), arguments.out, arguments.data, not arguments.no_data
    )
    print(f"Wrote {out} ({format_size(out.stat().st_size)}), which holds:", *index.sha256, sep="\n  ")
    print(f"Check it before you send it: capgm verify {shlex.quote(str(out))}")
    return 0
