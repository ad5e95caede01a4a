"""The notes that a table or a figure of chosen metrics needs, if its reader is not to be misled."""

from capgm.report.formats.layout import counted
from capgm.report.study.remarks import blank_notes, blank_reason, shares
from capgm.report.study.selection import Selection


def most_replicates(selection: Selection) -> int:
    return max((len(arm.fits) + arm.n_failed for arm in selection.arms), default=0)


def replicates_run(selection: Selection) -> str:
    """Such as "100 replicates", or "10 to 100 replicates"."""
    fewest, most = min(len(arm.fits) + arm.n_failed for arm in selection.arms), most_replicates(selection)
    return ("" if fewest == most else f"{fewest:,} to ") + counted(most, "replicate")


def blank_caveats(selection: Selection, without: str = "", with_reasons: bool = True) -> list[str]:
    """Why some methods lack a metric, in every fit or in some. `without` is as for `method_label`."""
    lacking: dict[str, list[tuple[str, str, str]]] = {"No": [], "Some fits have no": []}
    measured = {
        (arm.method, metric)
        for arm in selection.arms
        for metric in selection.metrics
        if arm.estimate(metric).n
    }
    for arm in selection.arms:
        label = selection.method_label(arm.method, without)
        for metric in selection.metrics:
            is_partly = (arm.method, metric) in measured
            if not (is_partly and arm.fits.empty):  # which the count of failures explains
                blank = (label, selection.measure(metric).title, blank_reason(selection.study, arm, metric))
                lacking["Some fits have no" if is_partly else "No"].append(blank)
    return [
        note for opening, blanks in lacking.items() for note in blank_notes(blanks, opening, with_reasons)
    ]


def failure_caveats(selection: Selection) -> list[str]:
    failed = shares(selection.arms, lambda arm: arm.n_failed, selection.method_label)
    return [f"Failed, and left out: {failed}."] if failed else []


def convergence_caveats(selection: Selection) -> list[str]:
    unconverged = shares(selection.arms, lambda arm: arm.n_unconverged, selection.method_label)
    return [f"Not converged, and kept in: {unconverged}."] if unconverged else []
