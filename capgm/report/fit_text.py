"""The summary that `capgm fit` prints."""

from collections import Counter

from capgm.models.tree import Tree
from capgm.report.fit import tables as fit_tables
from capgm.report.fit.calibration import Calibration, can_be_checked
from capgm.report.fit.findings import no_effect_remark
from capgm.report.fit.fitted import METHOD_NAMES, Model, has_groups, has_tree, is_adjusted, require
from capgm.report.fit.interactions import interaction_remark
from capgm.report.formats.layout import counted
from capgm.report.formats.writers import as_text, one_line, wrapped

MOST_PREDICTORS = 20
MOST_GROUPS = 20
MOST_CLUSTERS = 12


def fit_text(model: Model, *, response: str = "response") -> str:
    """The tree, the inclusion probabilities, the clusters and the convergence verdict."""
    require(model, "fit_text")
    blocks = [wrapped(f"{METHOD_NAMES[model.method]} fit of {response}. {describe_fit(model)}")]
    if is_adjusted(model):
        blocks.append(as_text(fit_tables.terms_table(model, MOST_PREDICTORS)))
    if remark := interaction_remark(model):
        blocks.append(wrapped(remark))
    if has_tree(model):
        blocks.append(tree_text(model.tree_))
        blocks.append(as_text(fit_tables.inclusion_table(model, MOST_PREDICTORS)))
    if remark := no_effect_remark(model):
        blocks.append(wrapped(remark))
    for level in ("group", "distribution") if has_groups(model) else ():
        blocks.append(as_text(fit_tables.partition_table(model, level, response, MOST_GROUPS)))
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
    return (
        f"{counted(len(model.labels_), 'row')}, {counted(len(model.predictor_names_), 'predictor')}, "
        f"a {model.family_.name} response"
        f"{' on the log scale' if model.transform_ else ''}, "
        f"{counted(n_chains, 'chain')} of {counted(n_draws, 'draw')}."
    )
