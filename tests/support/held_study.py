"""A study whose fits wait at a gate, so that a test can disturb it at a known point."""

import pandas as pd

from capgm.study.stored_results import read_results
from capgm.study.tracking import read_tracked_results
from tests.support.running import (
    empty_database,
    record_here,
    reproducible_results,
    tracked_runs,
    write_study,
)

GATE = """

import time


def gate(model, train, test):
    folder = Path(__file__).with_name("gate")
    while on_a_worker() and (folder / "closed").exists():
        for ticket in folder.glob("ticket-*"):
            try:
                ticket.unlink()
                return test.y.mean()
            except FileNotFoundError:
                pass
        (folder / f"held-{os.getpid()}").touch()
        time.sleep(0.05)
    return test.y.mean()
"""


class HeldStudy:
    def __init__(self, folder, **changes):
        self.path = write_study(
            folder, GATE, **{"replicates": 4, "metrics": {"gate": "mine.py:gate"}} | changes
        )
        self.out = folder / "out"
        self.destination = empty_database(self.out)
        self._gate = folder / "gate"
        self._gate.mkdir()
        self._n_tickets = 0

    def hold_after(self, n_fits):
        """Let this many more fits through, and hold the rest."""
        (self._gate / "closed").touch()
        for _ in range(n_fits):
            self._n_tickets += 1
            (self._gate / f"ticket-{self._n_tickets}").touch()

    def release(self):
        (self._gate / "closed").unlink(missing_ok=True)

    def held_workers(self):
        return [int(path.name.removeprefix("held-")) for path in self._gate.glob("held-*")]

    def n_recorded(self):
        records = self.out / "records.jsonl"
        return records.read_bytes().count(b"\n") if records.exists() else 0

    def assert_nothing_lost(self, destination=None):
        """Equal to a run in this process alone, with each fit recorded once and finished once in MLflow."""
        self.release()
        undisturbed = reproducible_results(record_here(self.path, self.path.with_name("undisturbed")).folder)
        assert set(undisturbed["status"]) == {"ok"}
        pd.testing.assert_frame_equal(reproducible_results(self.out), undisturbed, check_exact=True)
        assert self.n_recorded() == len(undisturbed)
        assert list(pd.read_csv(self.out / "results.csv", dtype=str)["fit"]) == list(undisturbed["fit"])

        destination = destination or self.destination
        parents, children = tracked_runs(destination)
        assert [run.info.status for run in parents] == ["FINISHED"]
        logged = sorted((run.data.tags["capgm.fit"], run.info.status) for run in children)
        assert logged == sorted((key, "FINISHED") for key in undisturbed["fit"])
        errors = {run.data.tags["capgm.fit"]: run.data.metrics["rmspe_test"] for run in children}
        assert errors == dict(zip(undisturbed["fit"], undisturbed["rmspe_test"], strict=True))
        tracked = read_tracked_results(*destination).frame
        pd.testing.assert_frame_equal(tracked, read_results(self.out).frame, check_exact=True)
