"""Serve MLflow's UI for a study on 127.0.0.1, until Ctrl-C."""

import argparse
import sys
from pathlib import Path

from capgm.errors import CapgmError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="a study's folder")
    parser.add_argument("--port", type=int, metavar="N", help="default: 5000, or any that is free")


def run(arguments: argparse.Namespace) -> int:
    from capgm.study.driver.stopping import Stopped, stop_requests
    from capgm.study.record.store import read_manifest
    from capgm.study.tracking.destination import stored_destination
    from capgm.study.tracking.server import serve_ui

    folder = arguments.folder
    manifest = read_manifest(folder)
    if manifest.tracking is None:
        raise CapgmError(
            f"The study in {folder} was run with --no-tracking. Run it again without, which logs it to "
            "MLflow and recomputes nothing."
        )
    destination = stored_destination(folder, manifest.tracking)
    if destination.is_server:
        print(f"The study is in the experiment {destination.experiment!r} of this server:", file=sys.stderr)
        print(destination)
        return 0
    print("Starting MLflow's UI. Ctrl-C stops it.", file=sys.stderr)
    try:
        with stop_requests(), serve_ui(destination, folder, arguments.port) as (page, server):
            print(page, flush=True)
            raise CapgmError(f"MLflow's server ended, with status {server.wait()}.")
    except Stopped:
        return 0
