"""A study's summary: the best method on each main metric, its margin, and any problems."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from capgm.common.words import counted, in_words
from capgm.report.formats.layout import Row, Table, decimals_for, interval, number, rounded
from capgm.report.study import caveats
from capgm.report.study.arms import Arm, estimate
from capgm.report.study.ranking import Ranking, better_in_words, rank
from capgm.report.study.remarks import failed_fits, notice_counts
from capgm.report.study.selection import Selection
from capgm.report.study.tables.chosen import chosen_decimals

_LONGEST_QUOTE = 160


class Finding(NamedTuple):
    subject: str
    text: str


def findings(selection: Selection) -> list[Finding]:
    """One for each metric by which two methods can be ranked, and one for their cost."""
    found, unranked = [], []
    for metric in selection.metrics:
        title = selection.measure(metric).title
        ways = dict.fromkeys(selection.better(metric, scenario) for scenario in selection.scenarios)
        ranked = [better_in_words(way) for way in ways if way is not None]
        if not ranked and (mixed := caveats.lpds_caveats(selection.narrowed(metrics=[metric]))):
            found.append(Finding(title, mixed[0]))
        elif not ranked:
            unranked.append(title)
        elif rankings := _rankings(selection, metric):
            text = _leads(selection, metric, rankings)
            if any(arm.method in selection.study.given for one in rankings for arm in one.first) and (
                unaided := _rankings(selection, metric, without_truth=True)
            ):
                text += f" Among the methods not given the truth, {_leads(selection, metric, unaided)}"
            found.append(Finding(f"{title} ({' or '.join(ranked)} is best)", text))
    if unranked and len(selection.methods) > 1:
        advice = "`capgm tables` and `capgm report` take --better METRIC=lower, or higher."
        found.append(Finding("Not ranked", f"{in_words(unranked)}. {advice}"))
    if cost := _cost(selection):
        found.append(Finding("CPU seconds per fit", cost))
    return found


def problems(selection: Selection) -> list[str]:
    """What failed, did not converge, warned, or is still to come."""
    study = selection.study
    sentences = caveats.failure_caveats(selection)
    if causes := Counter(fit["cause"] for fit in failed_fits(study) if fit["cause"]).most_common(1):
        sentences[0] += f" The most common cause: {causes[0][0][:_LONGEST_QUOTE]}"
    sentences += caveats.convergence_caveats(selection)
    if notices := notice_counts(study):
        method, message, count = notices[0]
        others = f", the most common of {len(notices):,} warnings" if len(notices) > 1 else ""
        sentences.append(f"{method} warned in {counted(count, 'fit')}{others}: {message[:_LONGEST_QUOTE]}")
    if study.n_pending:
        sentences.append(f"Not yet run: {counted(study.n_pending, 'fit')}.")
    return sentences


def leaders_table(selection: Selection) -> Table | None:
    """The findings scenario by scenario."""
    sections = []
    for metric in selection.metrics:
        decimals = chosen_decimals(selection, metric)
        rows: list[Row] = []
        for ranking in _rankings(selection, metric):
            labels = ["" if rows else selection.measure(metric).title, _place(selection, ranking.best)]
            rows.append(Row([*labels, *_leader_cells(selection, ranking, metric, decimals)]))
        sections += [rows] if rows else []
    headings = ["Metric", "Scenario", "Leader", "Next", "Within Monte Carlo error"]
    headings += ["Leader's value", "Lead", "95% interval"]
    notes = selection.given_notes(selection.methods)
    return (
        Table("The leader in each scenario", headings, sections, n_labels=5, notes=notes)
        if sections
        else None
    )


def _leader_cells(selection: Selection, ranking: Ranking, metric: str, decimals: int) -> list[str]:
    leader = _names(selection, ranking.first) + (" (tie)" if len(ranking.first) > 1 else "")
    figure = number(ranking.best.estimate(metric).mean, decimals)
    if not ranking.behind:
        return [leader, "", "", figure, "", ""]
    nearest = ranking.behind[0]
    level = _names(selection, [rival.arm for rival in ranking.behind if rival.is_level])
    lead = [_gap_text(nearest.gap, decimals), interval(*nearest.interval, decimals)]
    return [leader, _names(selection, [nearest.arm]), level, figure, *lead]


def _rankings(selection: Selection, metric: str, without_truth: bool = False) -> list[Ranking]:
    rankings = []
    for scenario in selection.scenarios:
        arms = [
            arm
            for arm in selection.arms_in(scenario)
            if not (without_truth and arm.method in selection.study.given)
        ]
        if ranking := rank(arms, metric, selection.better(metric, scenario)):
            rankings.append(ranking)
    return rankings


def _leads(selection: Selection, metric: str, rankings: Sequence[Ranking]) -> str:
    decimals = chosen_decimals(selection, metric)
    if len(selection.scenarios) == 1:
        return _lead_in_one(selection, metric, rankings[0], decimals)
    by_leaders: dict[tuple[str, ...], list[Ranking]] = {}
    for ranking in rankings:
        methods = sorted((arm.method for arm in ranking.first), key=selection.methods.index)
        by_leaders.setdefault(tuple(methods), []).append(ranking)
    clauses: list[str] = []
    for leaders, led in sorted(by_leaders.items(), key=lambda item: -len(item[1])):
        where = f"{len(led)} of {counted(len(rankings), 'scenario')}" if not clauses else str(len(led))
        if len(led) == 1:
            where += f" ({_place(selection, led[0].best)})"
        names = _names(selection, led[0].first)
        if len(leaders) > 1:
            clauses.append(f"{names} tie in {where}.")
            continue
        gaps = sorted(ranking.behind[0].gap for ranking in led)
        margin = " to ".join(dict.fromkeys(_gap_text(gap, decimals) for gap in (gaps[0], gaps[-1])))
        clauses.append(f"{names} leads in {where}, by {margin}, {_certainty(selection, led)}.")
    return " ".join(clauses)


def _certainty(selection: Selection, led: Sequence[Ranking]) -> str:
    if not all(rival.is_judged for ranking in led for rival in ranking.behind):
        return "with too few replicates to estimate the uncertainty"
    n_clear = sum(not any(rival.is_level for rival in ranking.behind) for ranking in led)
    if n_clear == len(led):
        return "beyond Monte Carlo error"
    level = Counter(rival.arm.method for ranking in led for rival in ranking.behind if rival.is_level)
    rivals = in_words((selection.marked_label(method) for method, _ in level.most_common()), most=4)
    if n_clear:
        return f"beyond Monte Carlo error in {n_clear} and otherwise not distinguishable from {rivals}"
    return f"but within Monte Carlo error of {rivals}"


def _lead_in_one(selection: Selection, metric: str, ranking: Ranking, decimals: int) -> str:
    # Tied figures differ if they lie either side of a target, or rest on different replicates.
    first = sorted(ranking.first, key=selection.arms.index)
    values = in_words(dict.fromkeys(number(arm.estimate(metric).mean, decimals) for arm in first))
    verb = "tie" if len(ranking.first) > 1 else "leads"
    opening = f"{_names(selection, ranking.first)} {verb} with {values}"
    if len({arm.estimate(metric).n for arm in ranking.first}) > 1:
        opening += " (compared on the replicates that they share)"
    if not ranking.behind:
        return f"{opening}."
    nearest = ranking.behind[0]
    ends = [number(end, decimals) for end in nearest.interval]
    span = f" (95% interval {ends[0]} to {ends[1]})" if all(ends) else ""
    lead = f"ahead of {_names(selection, [nearest.arm])} by {_gap_text(nearest.gap, decimals)}{span}"
    return f"{opening}, {lead}, {_certainty(selection, [ranking])}."


def _gap_text(gap: float, decimals: int) -> str:
    """A lead is never written as zero."""
    return number(gap, decimals if round(gap, decimals) else decimals_for([gap], 1))


def _names(selection: Selection, arms: Sequence[Arm]) -> str:
    methods = sorted((arm.method for arm in arms), key=selection.methods.index)
    return in_words(map(selection.marked_label, methods), most=4)


def _place(selection: Selection, arm: Arm) -> str:
    return selection.describe_arm(arm, selection.varying_factors)


def _cost(selection: Selection) -> str:
    """CPU time, since time on the clock depends on what else the machine was doing."""
    frame = selection.study.frame
    if "cpu_seconds" not in selection.study.metrics:
        return ""
    succeeded = frame[frame["status"] == "ok"]
    means = {
        method: figure.mean
        for method in selection.methods
        if (figure := estimate(succeeded["cpu_seconds"][succeeded["method"] == method].to_numpy(float))).n
    }
    costs = [
        f"{selection.marked_label(method)} {rounded(means[method])}"
        for method in sorted(means, key=means.__getitem__)
    ]
    return f"{', '.join(costs if len(costs) <= 12 else [*costs[:6], '...', *costs[-3:]])}." if costs else ""
