"""Opens MLflow's UI on a study."""

from collections.abc import Callable
from pathlib import Path

from capgm.errors import CapgmError
from capgm.study.driver.stopping import Stopped, stop_requests
from capgm.study.record.store import read_manifest
from capgm.study.tracking.destination import stored_destination
from capgm.study.tracking.server import serve_ui


def show_study(
    folder: Path, port: int | None, say: Callable[[str], None], show: Callable[[str], None]
) -> None:
    """Gives `show` the address to open. If the study has no server of its own, serves it until stopped."""
    manifest = read_manifest(folder)
    if manifest.tracking is None:
        raise CapgmError(
            f"The study in {folder} was run with --no-tracking. Run it again without, which logs it to "
            "MLflow and recomputes nothing."
        )
    destination = stored_destination(folder, manifest.tracking)
    if destination.is_server:
        say(f"The study is in the experiment {destination.experiment!r} of this server:")
        show(str(destination))
        return
    say("Starting MLflow's UI. Ctrl-C stops it.")
    try:
        with stop_requests(), serve_ui(destination, folder, port) as (page, server):
            show(page)
            raise CapgmError(f"MLflow's server ended, with status {server.wait()}.")
    except Stopped:
        return
