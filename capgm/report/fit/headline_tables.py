"""The tables of what a second seed would repeat: effects, subgroups and inclusion probabilities."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from capgm.common.words import counted, in_words
from capgm.models.predictors.columns import CATEGORY, NUMBER
from capgm.report.fit import contrasts
from capgm.report.fit.fitted import (
    Model,
    can_split,
    exposure_name,
    mean_in_words,
    ranked_inclusion,
    subject_name,
    time_name,
    treatment_name,
)
from capgm.report.formats.layout import Table, decimals_for, interval, number, simple_table

FEWEST_PREDICTORS, MOST_PREDICTORS = 10, 20
CAUSAL_CONDITIONS = (
    "A predictor's effect is causal only if it was randomised or the other predictors include all its "
    "confounders, none of them is a consequence of it, and every kind of row could have had either value."
)


def headline_tables(model: Model, response: str) -> list[Table]:
    tables = [
        treatment_table(model, response) if treatment_name(model) else None,
        effects_table(model, response) if contrasts.contrasts_that_matter(model._fitted) else None,
        subgroups_table(model, response) if has_subgroups(model) else None,
        inclusion_table(model) if can_split(model) else None,
    ]
    return [table for table in tables if table]


def has_subgroups(model: Model) -> bool:
    return model._fitted.posterior.has_joint_draws and len(model.subgroups()) > 1


def with_interval(table: pd.DataFrame) -> np.ndarray:
    """(rows, 3), of `effect` or `subgroups`: the last three columns, which are rates if there are any."""
    return table.iloc[:, -3:].to_numpy(float)


def estimate_cells(estimates: np.ndarray | Sequence[Sequence[float]]) -> list[list[str]]:
    """Each estimate and its interval, to two or three figures of a typical interval's width."""
    decimals = decimals_for([(upper - lower) / 3 for _, lower, upper in estimates], 2)
    return [[number(mean, decimals), interval(lower, upper, decimals)] for mean, lower, upper in estimates]


def treatment_effects(model: Model, by: str | None = None) -> list[tuple[str, pd.DataFrame]]:
    """Each change of the treatment in words, and its `effect`."""
    fit = model._fitted
    column = fit.encoding.columns[fit.roles.treatment[0]]
    codes = contrasts.codes_to_compare(column, fit.encoding.codes[:, fit.roles.treatment[0]])
    pairs = [(codes[0], code) for code in (codes[1:] if column.kind == CATEGORY else codes[-1:])]
    return [
        (
            contrasts.change_in_words(column, *pair),
            model.effect(
                column.name, *(code if column.kind == NUMBER else column.text(code) for code in pair), by
            ),
        )
        for pair in pairs
    ]


def treatment_table(model: Model, response: str) -> Table:
    labels, estimates = [], []
    has_parts = has_subgroups(model) and "subgroup" not in model.predictor_names_
    by_subgroup = dict(treatment_effects(model, "subgroup")) if has_parts else {}
    for change, overall in treatment_effects(model):
        labels.append([change, "all rows"])
        estimates += list(with_interval(overall))
        if has_parts:
            labels += [["", rule] for rule in model.subgroups()["rule"]]
            estimates += list(with_interval(by_subgroup[change]))
    rows = [label + cells for label, cells in zip(labels, estimate_cells(estimates), strict=True)]
    title = f"Effect of {treatment_name(model)} on {mean_in_words(model, response)}"
    but = ", but differences between subgroups are" if has_parts else ""
    notes = [f"The overall effect is not shrunk towards zero{but}."]
    headings = ["Change", "Among", "Effect", "95% interval"]
    return simple_table(title, headings, rows, n_labels=2, notes=[*notes, CAUSAL_CONDITIONS])


def effects_table(model: Model, response: str) -> Table:
    fit = model._fitted
    found, n_rows = contrasts.contrasts_that_matter(fit), len(contrasts.averaged_rows(fit))
    rows = [
        [contrast.predictor, contrast.change, *cells, "yes" if contrast.is_clear else "no"]
        for contrast, cells in zip(found, estimate_cells([contrast[2:5] for contrast in found]), strict=True)
    ]
    over = "the rows" if n_rows == len(fit.response) else f"{n_rows:,} of the rows"
    notes = [
        f"Each is the total effect with the other predictors held fixed, averaged over {over}. A numeric "
        "predictor changes from its 5% to its 95% quantile. An effect is clear if its interval excludes zero."
    ]
    if not treatment_name(model):
        notes.append(CAUSAL_CONDITIONS)
    headings = ["Predictor", "Change", "Effect", "95% interval", "Clear"]
    return simple_table(
        f"Effects on {mean_in_words(model, response)}", headings, rows, n_labels=2, notes=notes
    )


def shrinkage_remark(model: Model) -> str:
    """Without it, a predictor that is not among the effects would seem to have none."""
    fit = model._fitted
    if not contrasts.candidates(fit):
        return ""
    shown = {contrast.predictor for contrast in contrasts.contrasts_that_matter(fit)}
    shown |= {treatment_name(model), exposure_name(model), subject_name(model), time_name(model)}
    others = [name for name, n_values in model.training_data_[0].nunique().items() if n_values > 1]
    others = [name for name in others if name not in shown]
    remark = "The prior shrinks weak effects towards zero"
    if others:
        remark = f"No effect is shown for {in_words(others, 5)}. {remark}, so this does not rule one out"
    remedy = " --effect COLUMN estimates one without shrinking it." * ("treatment" in model.get_params())
    return f"{remark}.{remedy}"


def subgroups_table(model: Model, response: str) -> Table:
    subgroups = model.subgroups()
    cells = estimate_cells(with_interval(subgroups))
    rows = [
        [rule, f"{size:,}", *own]
        for rule, size, own in zip(subgroups["rule"], subgroups["rows"], cells, strict=True)
    ]
    heading = "Rate" if exposure_name(model) else "Probability" if model.family_.binary else "Mean"
    notes = [
        f"The subgroups summarise how the model's estimate of {mean_in_words(model, response, True)} differs "
        f"between rows, and explain {subgroups.attrs['explained']:.0%} of its variance."
    ]
    return simple_table("Subgroups", ["Rule", "Rows", heading, "95% interval"], rows, notes=notes)


def inclusion_table(model: Model) -> Table:
    ranked = ranked_inclusion(model)
    n_shown = int(np.clip((ranked["posterior"] >= 0.5).sum(), FEWEST_PREDICTORS, MOST_PREDICTORS))
    rows = [
        [str(name), number(prior, 3), number(found, 3)]
        for name, found, prior in ranked[:n_shown].itertuples()
    ]
    notes = [
        "The probability that the tree splits on a predictor. Only an increase over the prior is evidence."
    ]
    if model._fitted.roles.adjusted:
        notes.append("It is low for a predictor that acts only through its additive term.")
    if len(rest := ranked[n_shown:]):
        notes.append(
            f"Not shown: {counted(len(rest), 'predictor')} at {rest['posterior'].iloc[0]:.3f} or less."
        )
    return simple_table("Inclusion probabilities", ["Predictor", "Prior", "Posterior"], rows, notes=notes)
