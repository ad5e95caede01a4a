"""Which of a fit's interactions a report shows, and what it says of them."""

import pandas as pd

from capgm.report.fit.fitted import Model, is_clear

MOST_PAIRS = 6
_LEAST_SHARE = 0.1  # of the strongest pair's size


def clear_pairs(model: Model, top: int = MOST_PAIRS) -> list[pd.DataFrame]:
    """Each pair's rows of `interaction_terms`, the strongest first."""
    table = model.interaction_terms(top=top)
    strong = table[table["sd"] >= _LEAST_SHARE * table["sd"].max()]
    return [pair for _, pair in strong.groupby(["first", "second"], sort=False) if is_clear(pair)]


def interaction_remark(model: Model) -> str:
    """Empty if the fit looked for none."""
    if not model._fitted.settings.get("interactions"):
        return ""
    if pairs := clear_pairs(model):
        named = "; ".join(f"{pair['first'].iloc[0]} with {pair['second'].iloc[0]}" for pair in pairs)
        return f"Smooth interactions, strongest first: {named}."
    return "No pair of predictors has a clear smooth interaction."
