"""Notes that a reader needs to interpret a table or a figure correctly."""

from capgm.common.words import counted, in_words
from capgm.report.study.arms import mixes_definitions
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
    return [f"Failed and excluded: {failed}."] if failed else []


def convergence_caveats(selection: Selection) -> list[str]:
    unconverged = shares(selection.arms, lambda arm: arm.n_unconverged, selection.method_label)
    caveats = [f"Not converged, but included: {unconverged}."] if unconverged else []
    if stable := shares(selection.arms, lambda arm: arm.n_stable, selection.method_label):
        caveats.append(f"Of those, stopped with stable answers, which is weaker than convergence: {stable}.")
    return caveats


def design_caveats(selection: Selection) -> list[str]:
    """What the figures mean in this study, where that is not what a reader would assume."""
    return [*_pooling_caveats(selection), *_shared_test_caveats(selection), *lpds_caveats(selection)]


def lpds_caveats(selection: Selection) -> list[str]:
    if not any(
        mixes_definitions(selection.arms_in(scenario), metric)
        for metric in selection.metrics
        for scenario in selection.scenarios
    ):
        return []
    kinds: dict[bool, dict[str, None]] = {True: {}, False: {}}
    for arm in selection.arms:
        if arm.estimate("lpds_test").n or arm.estimate("lpds_train").n:
            kinds[arm.averages_log_densities][selection.method_label(arm.method)] = None
    return [
        f"LPDS is not compared: for {in_words(kinds[True])} it is the posterior mean of the log density, "
        f"and for {in_words(kinds[False])} the log of one predictive density, like the others' LPPD."
    ]


def _pooling_caveats(selection: Selection) -> list[str]:
    vectors = selection.study.vectors
    return [
        f"The measures of {selection.label(name)} pool its {counted(len(vectors[name]), 'element')}."
        for name in dict.fromkeys(map(selection.study.estimand_of, selection.metrics))
        if name in vectors
    ]


def _shared_test_caveats(selection: Selection) -> list[str]:
    study = selection.study
    uses_test_rows = any(
        study.measure(metric).needs_test_rows or metric in study.users_metrics for metric in selection.metrics
    )
    names = {selection.value_of(arm, "data"): None for arm in selection.arms}
    sharing = [name for name in names if name in study.about.get("shared_test", ())]
    if not (uses_test_rows and sharing and most_replicates(selection) > 1):
        return []
    labels = [selection.value_label("data", name) for name in sharing]
    where = "" if len(sharing) == len(names) else f" of {in_words(labels)}"
    return [
        f"One test set is shared by all replicates{where}, so the standard errors do not include its "
        "variability."
    ]
