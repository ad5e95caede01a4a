"""The tables that describe a fitted model, in print and on its page."""

import math
from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from capgm.common.words import counted
from capgm.mcmc.families.outliers import bulk
from capgm.models.tree import Tree
from capgm.report.fit.findings import tree_departure
from capgm.report.fit.fitted import (
    LEVEL_NAMES,
    Model,
    exposure_name,
    has_tree,
    is_adjusted,
    largest_labels,
    ranked_terms,
    subject_name,
    term_factor,
    time_name,
)
from capgm.report.formats.layout import Table, decimals_for, interval, number, rounded, simple_table

MOST_PROFILE_COLUMNS = 10
MOST_PROFILE_ROWS = 40
COUNT_NAMES = {
    "n_clusters": "Clusters",
    "n_clusters_1pct": "Clusters with 1% of the {unit}s",
    "largest_cluster": "{Unit}s in the largest cluster",
    "n_groups": "Groups",
    "n_distributions": "Distribution clusters",
    "tree_depth": "Tree depth",
}


def terms_table(model: Model, most: int) -> Table:
    ranked, factor = ranked_terms(model), term_factor(model)
    decimals = 2 if factor else decimals_for([np.ptp(ranked[0][1]["mean"])], 3)
    rows = []
    for name, term in ranked[:most]:
        ends = (term.loc[end] for end in (term["mean"].idxmin(), term["mean"].idxmax()))
        shown = [
            f"{'×' * bool(factor)}{number(end['mean'], decimals)} at {_value(end['value'])}" for end in ends
        ]
        rows.append([name, *shown])
    notes = [f"Each multiplies the {factor}."] if factor else []
    if has_tree(model):
        notes.append("A term may be only part of an effect, since the tree can account for the rest.")
    if time_name(model):
        notes.append(f"Terms are shown at the mean {time_name(model)}, and may rise or fall with it.")
    if len(ranked) > most:
        notes.append(f"Not shown: {counted(len(ranked) - most, 'smaller term')}.")
    return simple_table("Additive terms", ["Predictor", "Lowest", "Highest"], rows, notes=notes)


def _value(value: Any) -> str:
    return "missing" if pd.isna(value) else rounded(value) if isinstance(value, float) else str(value)


def combinations_table(model: Model) -> Table:
    rows = [
        [", ".join(predictors) or "(no split)", number(probability, 3)]
        for predictors, probability in model.predictor_combinations(top=10).itertuples(index=False)
    ]
    return simple_table("Most frequent combinations", ["Predictors in the tree", "Probability"], rows)


def partition_table(model: Model, level: str, response: str, most: int) -> Table:
    """The size and responses of each cluster, group or distribution cluster."""
    profiles = model.profiles(level)
    shown = profiles.loc[largest_labels(model.partition(level), most)]
    decimals = decimals_for([float(np.std(bulk(model.training_data_[1])))], 3)
    labels = [(LEVEL_NAMES[level], list(map(str, shown.index)))]
    sizes = [("Rows", [f"{rows:,}" for rows in shown["rows"]])]
    sizes += [
        (name.title(), [f"{size:,}" for size in shown[name]])
        for name in ("subjects", "events")
        if name in shown
    ]
    responses = [
        ("Mean", [number(value, decimals) for value in shown["response_mean"]]),
        ("SD", [number(value, decimals) for value in shown["response_sd"]]),
    ]
    if model.family_.binary:
        responses = [("Share of 1s", [f"{share:.1%}" for share in shown["response_mean"]])]
    if exposure_name(model):
        rates = [number(rate, decimals_for(shown["rate"], 3)) for rate in shown["rate"]]
        responses = [("Rate", rates), ("Exposure", list(map(rounded, shown["exposure"])))]
    if level == "group":
        labels += (
            _rule_columns(model.tree_, shown.index) if has_tree(model) else [("Name", list(shown["name"]))]
        )
        sizes.insert(0, ("Distribution", list(map(str, shown["distribution"]))))
    else:
        sizes.append(("Share", [f"{share:.1%}" for share in shown["share"]]))
        for name in () if model.family_.binary or exposure_name(model) else ("median", "min", "max"):
            responses.append(
                (name.title(), [_observed(value, decimals) for value in shown[f"response_{name}"]])
            )
    headings, columns = zip(*labels, *sizes, *responses, strict=True)
    title = {"cluster": "Clusters", "group": "Groups", "distribution": "Distribution clusters"}[level]
    table = simple_table(title, headings, zip(*columns, strict=True), n_labels=len(labels))
    table.spanners = [""] * (len(labels) + len(sizes)) + [response] * len(responses)
    if n_hidden := len(profiles) - len(shown):
        n_rows = int(profiles["rows"].sum() - shown["rows"].sum())
        table.notes = [f"Not shown: the smallest {n_hidden:,}, with {counted(n_rows, 'row')}."]
    if exposure_name(model):
        table.notes.append(f"A rate is the total count per unit of {exposure_name(model)}.")
    if "events" in shown:
        table.notes.append("These are the times as observed, censored or not, so they understate survival.")
    if level == "cluster" and is_adjusted(model):
        table.notes.append("Clusters differ in their residuals from the terms, so their ranges may overlap.")
    return table


def _rule_columns(tree: Tree, groups: Iterable[int]) -> list[tuple[str, list[str]]]:
    """A column for each predictor in the tree, with each group's condition on it."""
    columns: dict[str, list[str]] = {split.predictor: [] for split in tree.splits}
    for group in groups:
        for (predictor, cells), rule in zip(columns.items(), tree.rules(group), strict=True):
            cells.append(rule.replace(f" ≤ {predictor} < ", " ≤ x < ").removeprefix(f"{predictor} "))
    return list(columns.items())


def _observed(value: float, decimals: int) -> str:
    return number(value, 0 if float(value).is_integer() else decimals)


def predictor_table(model: Model, level: str) -> Table:
    """Who is in each part of a partition."""
    labels = model.partition(level)
    shown = largest_labels(labels, MOST_PROFILE_COLUMNS)
    profiles = model.predictor_profiles(level)
    rows = []
    for name, values in list(profiles.loc[shown].items())[:MOST_PROFILE_ROWS]:
        highest = profiles[name].abs().to_numpy().max()
        decimals = 2 if 0.1 < highest <= 1 else decimals_for([highest], 3)
        rows.append([str(name), *(number(value, decimals) for value in values)])
    rows.insert(0, ["Rows", *(f"{size:,}" for size in np.bincount(labels)[shown])])
    notes = ["The mean of each numeric predictor, and the share of rows in each category."]
    if len(shown) < len(profiles):
        notes.append(f"These are the largest {len(shown)} of {len(profiles)}.")
    if profiles.shape[1] > MOST_PROFILE_ROWS:
        notes.append(f"Only the first {MOST_PROFILE_ROWS} of {profiles.shape[1]} rows are shown.")
    table = simple_table(f"Predictors by {level}", ["", *map(str, shown)], rows, notes=notes)
    table.spanners = [""] + [LEVEL_NAMES[level]] * len(shown)
    table.sections = [table.rows[:1], table.rows[1:]]
    return table


def counts_table(model: Model) -> Table:
    unit = "subject" if subject_name(model) else "row"
    titles = {name: title.format(unit=unit, Unit=unit.title()) for name, title in COUNT_NAMES.items()}
    rows = [
        [titles.get(name, name), number(count["mean"], 1), interval(count["lower"], count["upper"], 0)]
        for name, count in model.count_summary().to_dict("index").items()
    ]
    return simple_table("Counts over all draws", ["Count", "Posterior mean", "95% interval"], rows)


def diagnostics_table(model: Model) -> Table:
    rows = [
        [name, number(rhat, 3), number(min(sizes), 0)]
        for name, rhat, *sizes in model.diagnostics_.table().itertuples()
    ]
    return simple_table("R-hat and effective sample size", ["Quantity", "R-hat", "ESS"], rows)


def answers_table(model: Model) -> Table:
    rows = [
        [f"{kind} of {name}" if name else kind, number(error, 3), number(drift, 3), "yes" if stable else "no"]
        for kind, name, error, drift, stable in model.diagnostics_.answers().itertuples(index=False)
        if math.isfinite(error)
    ]
    notes = ["The unit is the posterior standard deviation or, for inclusion, probability."]
    headings = ["Answer", "Monte Carlo error", "Drift", "Stable"]
    return simple_table("Which answers are stable", headings, rows, notes=notes)


def moves_table(model: Model) -> Table:
    rows = [
        [move, f"{rate:.1%}"] for move, rate in model.diagnostics_.acceptance.items() if not math.isnan(rate)
    ]
    return simple_table("Acceptance rates", ["Move", "Accepted"], rows)


def truncation_table(model: Model) -> Table:
    settings = model._fitted.settings
    rows = [
        [name, str(settings[name]), f"{share:.1%}"] for name, share in model.diagnostics_.truncation.items()
    ]
    return simple_table("Truncation levels", ["Setting", "Limit", "Draws at the limit"], rows)


def settings_table(model: Model) -> Table:
    settings = {
        name: value
        for name, value in model._fitted.settings.items()
        if name not in ("progress", "n_jobs", "family_prior", "n_burn", "n_draws", "thin", "max_sweeps")
    }
    length = model._fitted.length
    settings |= {"n_burn": length.n_sweeps - length.n_draws * length.thin, "n_draws": length.n_draws}
    settings |= {"thin": length.thin, "max_sweeps": length.max_sweeps}
    notes = []
    if settings["transform"] == "auto":
        settings["transform"] = f"auto: {model.transform_ or 'none'}"
    if has_tree(model):
        tree = model.tree_settings_
        settings["nominal"] = "auto: " * (settings["nominal"] == "auto") + tree["nominal"]
        settings["tree moves"] = "the paper's" + ", and redrawing rules" * tree["redraws"]
        notes = list(filter(None, [tree_departure(model)]))
    return simple_table(
        "The model and the chains", ["Setting", "Value"], _setting_rows(settings), notes=notes
    )


def prior_table(model: Model) -> Table:
    scale = "response's logarithm" if model.transform_ else "response"
    notes = [f"Any that you did not set were scaled to the {scale}."]
    return simple_table(
        "The family's prior", ["Parameter", "Value"], _setting_rows(asdict(model.family_)), notes=notes
    )


def _setting_rows(settings: dict[str, Any]) -> list[list[str]]:
    def text(value: Any) -> str:
        if np.isscalar(value) or value is None:
            return f"{value:.6g}" if isinstance(value, float) else str(value)
        return ", ".join(map(text, value)) if isinstance(value, Iterable) else type(value).__name__

    return [[name, text(value)] for name, value in settings.items()]
