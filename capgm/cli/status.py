"""Show how far a study has got, and why any of its fits failed.

The exit status is 1 if any did.
"""

import argparse
import shlex
from collections import Counter
from pathlib import Path
from typing import Any

from capgm.cli.columns import describe_factors, print_columns

_MOST_LISTED = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="a study's folder")


def run(arguments: argparse.Namespace) -> int:
    from capgm.study.driver.forecast import format_duration
    from capgm.study.record.store import is_running, open_store

    store = open_store(arguments.folder)
    rows, failures, notices, n_ok = [], [], Counter[str](), 0
    for label, keys in store.manifest.plan.items():
        counts = Counter[str]()
        for record in store.journal.read(keys):
            counts[record["status"]] += 1
            counts["unconverged"] += record["converged"] is False
            notices.update({f"{label}: {notice}" for notice in record["notices"]})
            if record["status"] != "ok":
                failures.append(record["fit"])
        n_ok += counts["ok"]
        waiting = len(keys) - counts["ok"] - counts["failed"]
        rows.append([label, len(keys), counts["ok"], counts["failed"], waiting, counts["unconverged"]])

    about = store.about()
    n_waiting = about["planned"] - n_ok - len(failures)
    state = "running" if is_running(store.folder) else "stopped" if n_waiting else "finished"
    print(f"{about['name']}: {state}. {n_ok:,} of {about['planned']:,} fits ok, {len(failures):,} failed.")
    wall, cpu = (format_duration(about[name]) for name in ("wall_seconds", "cpu_seconds"))
    print(f"It has taken {wall}, and {cpu} of CPU.\n")
    print_columns(["Method", "Planned", "OK", "Failed", "To run", "Not converged"], rows)
    if n_earlier := len(store.journal.entries) - n_ok - len(failures):
        print(f"\n{n_earlier:,} fit(s) with earlier settings are kept, and left out of the tables.")
    if notices:
        print("\nNotices:")
        for notice, count in notices.most_common(_MOST_LISTED):
            print(f"  {notice} ({count:,} fit(s))")
    if failures:
        _print_failures(list(store.journal.read(failures[:_MOST_LISTED])), len(failures), store.folder)
    return 1 if failures else 0


def _print_failures(records: list[dict[str, Any]], n_failed: int, folder: Path) -> None:
    print("\nFailed:")
    for record in records:
        print(f"  {record['fit']}  {record['factors']['method']}, {describe_factors(record['factors'])}")
        print(f"    {record['error']}")
    if n_failed > len(records):
        print(f"  and {n_failed - len(records):,} more, which results.csv lists")
    print(f"\nTo debug one: capgm replay {shlex.quote(str(folder))} {records[0]['fit']}")
