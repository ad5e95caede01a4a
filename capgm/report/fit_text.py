"""The summary that `capgm fit` prints."""

from collections import Counter
from collections.abc import Sequence

from capgm.common.words import counted
from capgm.models.tree import Tree
from capgm.report.fit import tables as fit_tables
from capgm.report.fit.calibration import Calibration, can_be_checked
from capgm.report.fit.findings import no_effect_remark, partition_uncertainty, spread_finding, tree_departure
from capgm.report.fit.fitted import (
    METHOD_NAMES,
    Model,
    exposure_name,
    has_groups,
    has_tree,
    is_adjusted,
    require,
)
from capgm.report.fit.headline_tables import headline_tables, shrinkage_remark
from capgm.report.fit.interactions import interaction_remark
from capgm.report.formats.writers import as_text, one_line, wrapped

MOST_PREDICTORS = 20
MOST_GROUPS = 20
MOST_CLUSTERS = 12


def fit_text(model: Model, *, response: str = "response", cautions: Sequence[str] = ()) -> str:
    """Summarise a fitted model as plain text, as `capgm fit` does.

    `response` names the response. `cautions` are warnings about the data's design, which are shown first.
    """
    require(model, "fit_text")
    blocks = [wrapped(f"{METHOD_NAMES[model.method]} fit of {response}. {describe_fit(model)}")]
    blocks += [wrapped(f"Caution: {caution}") for caution in cautions]
    blocks += map(as_text, headline_tables(model, response))
    remarks = shrinkage_remark(model), no_effect_remark(model), spread_finding(model, response)
    blocks += map(wrapped, filter(None, remarks))
    if is_adjusted(model):
        blocks.append(as_text(fit_tables.terms_table(model, MOST_PREDICTORS)))
    if remark := interaction_remark(model):
        blocks.append(wrapped(remark))
    blocks.append(wrapped(partition_uncertainty(model)))
    if has_tree(model):
        blocks.append("\n".join(filter(None, [tree_text(model.tree_), wrapped(tree_departure(model))])))
    for level in ("group", "distribution") if has_groups(model) else ():
        blocks.append(as_text(fit_tables.partition_table(model, level, response, MOST_GROUPS)))
    if not model.family_.binary:  # 0s and 1s cannot tell clusters apart
        blocks.append(as_text(fit_tables.partition_table(model, "cluster", response, MOST_CLUSTERS)))
        blocks.append(as_text(fit_tables.counts_table(model)))
    blocks.append("\n".join(map(wrapped, [model.diagnostics_.verdict, *model.diagnostics_.advice])))
    if can_be_checked(model):
        calibration = Calibration(model)
        blocks.insert(-1, "\n".join(map(wrapped, [calibration.verdict, *calibration.advice])))
    return "\n\n".join(blocks) + "\n"


def tree_text(tree: Tree) -> str:
    """A sampled tree may repeat a rule, which changes no group."""
    rules = Counter(f"  {one_line(split.below)}  |  {one_line(split.above)}" for split in tree.splits)
    lines = [f"{rule}  (on {levels} levels)" if levels > 1 else rule for rule, levels in rules.items()]
    return "\n".join([f"Tree of depth {tree.depth}", *(lines or ["  It makes no split."])])


def describe_fit(model: Model) -> str:
    n_chains, n_draws = next(iter(model.traces_.values())).shape
    exposure = exposure_name(model)
    n_predictors = len(model.predictor_names_) - len(model._fitted.roles.not_predictors)
    observed, rows = model._fitted.observed, counted(len(model.labels_), "row")
    if observed.subject is not None:
        rows += f" of {counted(observed.n_units, 'subject')}"
    if observed.event is not None:
        rows += f" of which {(~observed.event).sum():,} are censored"
    return (
        f"{rows}, {counted(n_predictors, 'predictor')}, "
        f"a {model.family_.name} response"
        f"{' fitted on the log scale and reported in its own units' if model.transform_ else ''}"
        f"{f' with the exposure {exposure}' if exposure else ''}, "
        f"{counted(n_chains, 'chain')} of {counted(n_draws, 'draw')}.{_preset_in_words(model)}"
    )


def _preset_in_words(model: Model) -> str:
    used = ", ".join(f"{name}={value}" for name, value in getattr(model, "preset_", {}).items())
    return f" The preset chose these settings, apart from any that you set: {used}." if used else ""
