"""Faults of the first release that show in a record alone, without running anything."""

import re
from collections.abc import Iterable, Iterator

from capgm.common.messages import warn
from capgm.study.record.journal import Record

# It kept a warning's text and not its class. These are the words of scikit-learn's convergence warnings.
_UNCONVERGED = re.compile(r"converg|iterat|terminated early|distinct clusters|optimal value found", re.I)
_CLUSTERERS = ("sklearn.cluster.", "sklearn.mixture.")


def warned_of_convergence(record: Record) -> bool:
    return record["converged"] is None and any(map(_UNCONVERGED.search, record["notices"]))


def watching_for_early_faults(records: Iterable[Record]) -> Iterator[Record]:
    """The records unchanged, and then a notice of those that are known to be wrong."""
    faults: dict[str, None] = {}
    for record in records:
        if record["status"] == "ok" and "scoring" not in record and "parameters" in record:
            label = record["factors"]["method"]
            if str(record["parameters"].get("method.name")).startswith(_CLUSTERERS):
                faults[f"scored the cluster numbers of {label} as predictions"] = None
            elif warned_of_convergence(record):
                faults[f"did not count the unconverged fits of {label}"] = None
        yield record
    if faults:
        warn(f"An earlier capgm {', and '.join(faults)}. Run the study again to replace only those fits.")
