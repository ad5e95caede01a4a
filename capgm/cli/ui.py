"""Serve MLflow's UI for a study on 127.0.0.1, until you press Ctrl-C."""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="a study's folder")
    parser.add_argument(
        "--port", type=int, metavar="N", help="the port to listen on (default: 5000, or any free port)"
    )


def run(arguments: argparse.Namespace) -> int:
    from capgm.workflows.ui import show_study

    show_study(arguments.folder, arguments.port)
    return 0
