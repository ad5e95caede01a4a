"""Opens MLflow's UI on a study."""

import time
from pathlib import Path

from capgm.common.messages import say
from capgm.errors import CapgmError
from capgm.study.record.store import read_manifest
from capgm.study.stopping import Stopped, stop_requests
from capgm.study.tracking.credentials import without_user
from capgm.study.tracking.destination import stored_destination
from capgm.study.tracking.server import find_pages, serve_ui


def show_study(folder: Path, port: int | None) -> None:
    """Print the address to open. Unless the study is on a tracking server, serve it until stopped."""
    manifest = read_manifest(folder)
    if manifest.tracking is None:
        raise CapgmError(
            f"The study in {folder} was run with --no-tracking. Run it again without that flag to log it to "
            "MLflow. Nothing will be recomputed."
        )
    destination = stored_destination(folder, manifest.tracking)

    def announce(address: str, pages: dict[str, str]) -> None:
        if "comparison" in pages:
            say(f"Every fit is listed at {address}{pages['fits']}\nThe methods are compared at:")
        print(address + pages.get("comparison", pages.get("fits", "")), flush=True)

    if destination.is_server:
        say(f"The study is in the experiment {destination.experiment!r} of a tracking server.")
        announce(without_user(str(destination)).rstrip("/"), find_pages(destination, manifest.id))
        return
    say("Starting MLflow's UI. Ctrl-C stops it.")
    try:
        with stop_requests(), serve_ui(destination, folder, port) as (address, server):
            announce(address, find_pages(destination, manifest.id))
            # A plain wait would sleep through Ctrl-C once polars is loaded, as MLflow does if it is there.
            while server.poll() is None:
                time.sleep(0.2)
            raise CapgmError(f"MLflow's server exited with status {server.returncode}.")
    except Stopped:
        return
