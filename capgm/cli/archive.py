"""Write a finished study as one zip file, with its code, data, results and software versions."""

import argparse
import shlex
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="a study's folder")
    parser.add_argument(
        "--out", type=Path, metavar="FILE", help="the file to write (default: <study name>.zip)"
    )
    data = parser.add_mutually_exclusive_group()
    data.add_argument(
        "--data",
        type=Path,
        metavar="FILE",
        help="the path of the study's table, if it has moved (default: as recorded)",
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
    print(f"Wrote {out} ({format_size(out.stat().st_size)}), which contains:", *index.sha256, sep="\n  ")
    print(f"Check it before you send it: capgm verify {shlex.quote(str(out))}")
    return 0
