"""Show a study's progress, and the errors of any failed fits.

The exit status is 1 if any fit failed.
"""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="a study's folder")


def run(arguments: argparse.Namespace) -> int:
    from capgm.workflows.status import Status

    status = Status(arguments.folder)
    print(status)
    return 1 if status.has_failures else 0
