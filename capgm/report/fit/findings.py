"""The sentences that open a fit's page."""

import numpy as np
import pandas as pd

from capgm.report.fit.fitted import (
    Model,
    has_groups,
    has_tree,
    is_adjusted,
    is_clear,
    ranked_inclusion,
    ranked_terms,
)
from capgm.report.formats.layout import counted, rounded

# A group of fewer rows often has the most extreme mean by chance.
SMALL_GROUP = 20


def findings(model: Model, response: str) -> list[str]:
    found = [_terms_finding(model)] if is_adjusted(model) else []
    if remark := no_effect_remark(model):
        found.append(remark)
    elif has_groups(model):
        found += [_predictor_finding(model)] if has_tree(model) else []
        found += _range_of_means(model.profiles("group"), response)
    counts = model.count_summary().loc["n_clusters_1pct"]
    found.append(
        f"The number of clusters that hold at least 1% of the rows is {counts['mean']:.1f} on average "
        f"(95% credible interval {counts['lower']:.0f} to {counts['upper']:.0f})."
    )
    X, y = model.training_data_
    error = np.sqrt(np.mean((y - model.predict(X)) ** 2))
    found.append(
        f"On the rows fitted, the root mean squared error is {rounded(error)}, against {rounded(np.std(y))} "
        "from the overall mean alone. Expect a larger error on new rows."
    )
    return found


def no_effect_remark(model: Model) -> str:
    """Without it, a tree that the prior alone has grown would read as a finding."""
    if not has_groups(model) or model.distribution_labels_.any():
        return ""
    beyond = " beyond their additive terms" if is_adjusted(model) else ""
    remark = (
        f"The point estimate gives all rows one distribution: it finds no effect of the predictors{beyond}."
    )
    if has_tree(model):
        remark += " The tree and the inclusion probabilities may reflect little but their prior."
    return remark


def _range_of_means(groups: pd.DataFrame, response: str) -> list[str]:
    """Over all groups, and also over the larger ones if a small group is at either end."""

    def extent(some: pd.DataFrame) -> str:
        low, high = (
            some.loc[end] for end in (some["response_mean"].idxmin(), some["response_mean"].idxmax())
        )
        return " to ".join(
            f"{rounded(group['response_mean'])} in group {group.name} "
            f"({group['name']}; {counted(group['rows'], 'row')})"
            for group in (low, high)
        )

    if len(groups) < 2:
        return []
    sentences = [f"The mean of {response} runs from {extent(groups)}."]
    large = groups[groups["rows"] >= SMALL_GROUP]
    if len(large) > 1 and extent(large) != extent(groups):
        sentences.append(
            f"A small group's mean is uncertain. Among groups of {SMALL_GROUP} rows or more, "
            f"it runs from {extent(large)}."
        )
    return sentences


def _terms_finding(model: Model) -> str:
    clear = [name for name, term in ranked_terms(model) if is_clear(term)]
    if not clear:
        return "No predictor has an additive term that clearly differs from zero."
    return f"The predictors with a clear additive term, the largest first: {', '.join(clear)}."


def _predictor_finding(model: Model) -> str:
    ranked = ranked_inclusion(model)
    likely = [f"{name} ({probability:.2f})" for name, probability in ranked if probability >= 0.5]
    if not likely:
        name, probability = ranked[0]
        return f"No inclusion probability reaches 0.5. The highest is that of {name} ({probability:.2f})."
    beyond = " beyond the additive terms" if is_adjusted(model) else ""
    listed = ", ".join(likely)
    return f"The predictors that shape the clusters{beyond}, with their inclusion probabilities: {listed}."
