"""The sentences that open a fit's page, and those that say how far its sampled partitions can be trusted."""

from itertools import compress

import numpy as np
import pandas as pd

from capgm.common.words import counted, in_words
from capgm.data.measures.formulas import adjusted_rand_index
from capgm.models.effects import USUAL_LEAVES, find_subgroups
from capgm.report.fit.contrasts import contrasts
from capgm.report.fit.fitted import (
    Model,
    evenly_spaced,
    exposure_name,
    exposures,
    has_groups,
    has_tree,
    is_adjusted,
    is_censored,
    mean_in_words,
    population,
    ranked_inclusion,
    subject_name,
    time_name,
    treatment_name,
)
from capgm.report.fit.headline_tables import (
    estimate_cells,
    has_subgroups,
    shrinkage_remark,
    treatment_effects,
    with_interval,
)
from capgm.report.formats.layout import rounded

# A group of fewer rows often has the most extreme spread by chance.
SMALL_GROUP = 20
_EVIDENCE = 3  # the factor by which the data must raise the odds of a predictor's inclusion
_COMPARED_DRAWS, _COMPARED_ROWS = 40, 2000
_FIRM_AGREEMENT = 0.8


def findings(model: Model, response: str) -> list[str]:
    found = [
        *(_treatment_findings(model, response) if treatment_name(model) else []),
        _effects_finding(model, response),
        shrinkage_remark(model),
        _subgroups_finding(model, response),
        no_effect_remark(model) or (_predictor_finding(model) if has_tree(model) else ""),
        spread_finding(model, response),
        "" if is_censored(model) else _error_finding(model),
    ]
    return list(filter(None, found))


def no_effect_remark(model: Model) -> str:
    """Without it, a tree that the prior alone has grown would read as a finding."""
    if not has_groups(model) or model.distribution_labels_.any() or (has_tree(model) and _supported(model)):
        return ""
    beyond = " beyond their additive terms" if is_adjusted(model) else ""
    remark = f"All rows share one distribution, so the fit finds no effect of the predictors{beyond}."
    if has_tree(model):
        remark += " The tree and the inclusion probabilities may mostly reflect their prior."
    return remark


def spread_finding(model: Model, response: str) -> str:
    """Effects and subgroups describe the mean, and would hide groups that differ in nothing else."""
    if not has_groups(model) or model.family_.binary or not model.distribution_labels_.any():
        return ""
    rules = find_subgroups(model._fitted, USUAL_LEAVES).conditions
    in_mean = {treatment_name(model), *(name for rule in rules for name in rule)}
    in_mean |= {contrast.predictor for contrast in contrasts(model._fitted) if contrast.is_clear}
    if has_tree(model):
        names = [name for name in _supported(model) if name not in in_mean]
    else:
        names = ["the group"] * (len(rules) == 1)
    if not names:
        return ""
    finding = (
        f"The spread or shape of {response} differs by {in_words(names)}, although no clear difference "
        "in its mean was found."
    )
    if is_censored(model) or time_name(model):
        return finding
    errors = pd.Series(model.training_data_[1] - model.predict(population(model)))
    parts = errors.groupby(np.array(_parts_by(model, names))[model.group_labels_]).agg(["std", "size"])
    if len(parts := parts[parts["size"] >= SMALL_GROUP].sort_values("std")) < 2:
        return finding
    extent = " to ".join(
        f"{rounded(spread)} ({name}; {counted(size, 'row')})"
        for name, spread, size in parts.iloc[[0, -1]].itertuples()
    )
    return f"{finding} Its standard deviation around the predicted mean ranges from {extent}."


def _parts_by(model: Model, predictors: list[str]) -> list[str]:
    """Each group's conditions on these predictors alone. For CAM, its name."""
    if not has_tree(model):
        return model.group_names_
    tree = model.tree_
    is_wanted = [name in predictors for name in dict.fromkeys(split.predictor for split in tree.splits)]
    return [", ".join(compress(tree.rules(group), is_wanted)) for group in range(len(tree.leaves))]


def partition_uncertainty(model: Model) -> str:
    """How much of the posterior the sampled tree and the point partitions represent."""
    names = {"group": "groups", "distribution": "distribution clusters", "cluster": "clusters"}
    levels = [*(["group"] * has_tree(model)), *(["distribution"] * has_groups(model))]
    levels += ["cluster"] * (not model.family_.binary or not levels)
    agreements = {names[level]: _agreement(model, level) for level in levels}
    sentences = ["Each partition below is a single draw, the one closest to the average of all draws."]
    if has_tree(model):
        used = np.isin(model.predictor_names_, [split.predictor for split in model.tree_.splits])
        share = (model._fitted.included == used).all(axis=1).mean()
        sentences.append(f"{share:.1%} of the draws split on exactly the same predictors as this tree.")
    listed = in_words(f"{agreement:z.2f} for the {name}" for name, agreement in agreements.items())
    sentences.append(f"Its mean agreement with the other draws (adjusted Rand index, at most 1) is {listed}.")
    if loose := [name for name, agreement in agreements.items() if agreement < _FIRM_AGREEMENT]:
        sentences.append(f"Another seed may give different {in_words(loose)}.")
    return " ".join(sentences)


def tree_departure(model: Model) -> str:
    """Settings that say nothing of the tree still change its prior and moves."""
    settings = model.tree_settings_
    if not settings["departures"]:
        return ""
    subsets = "splits categories by subsets (nominal=dummies undoes this) and " * (
        settings["nominal"] == "subsets"
    )
    return (
        f"Because of the setting of {in_words(settings['departures'])}, the tree differs from the paper's: "
        f"it {subsets}has an extra move that redraws its rules."
    )


def _agreement(model: Model, level: str) -> float:
    partitions, point = model._fitted.posterior.partitions(level), model.partition(level)
    rows = evenly_spaced(np.arange(len(point)), _COMPARED_ROWS)
    draws = evenly_spaced(np.arange(len(partitions.labels)), _COMPARED_DRAWS)
    cells = partitions.cell_of_row[rows]
    return float(
        np.mean([adjusted_rand_index(point[rows], partitions.labels[draw][cells]) for draw in draws])
    )


def _treatment_findings(model: Model, response: str) -> list[str]:
    return [
        "The effect of {} ({}) on {} is {}, with a 95% interval of {}.".format(
            treatment_name(model),
            change,
            mean_in_words(model, response),
            *estimate_cells(with_interval(effect))[0],
        )
        for change, effect in treatment_effects(model)
    ]


def _effects_finding(model: Model, response: str) -> str:
    if not (found := contrasts(model._fitted)):
        return ""
    other, mean = "other " * bool(treatment_name(model)), mean_in_words(model, response)
    if clear := dict.fromkeys(contrast.predictor for contrast in found if contrast.is_clear):
        return f"The {other}predictors with a clear effect on {mean}, largest first: {', '.join(clear)}."
    return f"No {other}predictor has a clear effect on {mean}."


def _subgroups_finding(model: Model, response: str) -> str:
    if not has_subgroups(model):
        return ""
    subgroups = model.subgroups()
    cells = estimate_cells(with_interval(subgroups))
    rules, sizes = subgroups["rule"].tolist(), subgroups["rows"].tolist()
    low, high = (f"{' '.join(cells[end])} ({rules[end]}; {counted(sizes[end], 'row')})" for end in (0, -1))
    mean = mean_in_words(model, response, of_subgroups=True)
    return f"Among {len(subgroups)} subgroups, {mean} ranges from {low} to {high}."


def _supported(model: Model) -> dict[str, float]:
    """The predictors that the tree probably splits on, and not merely because its prior does."""
    return {
        str(name): found
        for name, found, prior in ranked_inclusion(model).itertuples()
        if found >= 0.5 and found * (1 - prior) >= _EVIDENCE * prior * (1 - found)
    }


def _predictor_finding(model: Model) -> str:
    beyond = " beyond the additive terms" if is_adjusted(model) else ""
    if not (supported := _supported(model)):
        return f"The data do not single out any predictor for the tree{beyond}."
    listed = ", ".join(f"{name} ({probability:.2f})" for name, probability in supported.items())
    return f"The predictors that shape the clusters{beyond}, with their inclusion probabilities: {listed}."


def _error_finding(model: Model) -> str:
    X, y = population(model), model.training_data_[1]
    predicted, overall = model.predict(X), exposures(model) * y.sum() / exposures(model).sum()
    own, plain = (np.mean((y - means) ** 2) for means in (predicted, overall))
    if model.family_.binary:
        errors = f"the Brier score is {rounded(own)}, against {rounded(plain)} for the overall proportion"
    else:
        baseline = "rate" if exposure_name(model) else "mean"
        errors = (
            f"the root mean squared error is {rounded(own**0.5)}, against {rounded(plain**0.5)} "
            f"for the overall {baseline}"
        )
    as_new = ", treated as new subjects" if subject_name(model) else ""
    return f"On the training rows{as_new}, {errors} alone. Expect a larger error on new rows."
