"""One self-contained HTML page on a fitted model."""

from collections.abc import Sequence

from capgm.report import figures
from capgm.report.figures.calibration import CALIBRATION_HEIGHT
from capgm.report.figures.chains import traces_height
from capgm.report.figures.inclusion import inclusion_height
from capgm.report.figures.interactions import interactions_size
from capgm.report.figures.predictive import densities_height, density_panels
from capgm.report.figures.responses import panels_height
from capgm.report.figures.terms import MOST_TERMS, terms_height
from capgm.report.figures.tree import tree_height
from capgm.report.fit import tables as fit_tables
from capgm.report.fit.calibration import Calibration, can_be_checked
from capgm.report.fit.findings import findings, partition_uncertainty
from capgm.report.fit.fitted import (
    METHOD_NAMES,
    Model,
    can_split,
    exposure_name,
    has_groups,
    has_tree,
    is_adjusted,
    is_censored,
    ranked_terms,
    require,
    subject_name,
    term_factor,
    time_name,
)
from capgm.report.fit.headline_tables import headline_tables
from capgm.report.fit.interactions import clear_pairs, interaction_remark
from capgm.report.fit_text import describe_fit
from capgm.report.formats import style
from capgm.report.formats.html import Picture, picture, render_page

MOST_TABLE_ROWS = 20
MOST_FOLDED_ROWS = 500


def fit_page(
    model: Model,
    *,
    response: str = "response",
    source: str = "",
    notices: Sequence[str] = (),
    cautions: Sequence[str] = (),
) -> str:
    """Describe a fitted model in one self-contained HTML page, as `capgm fit` does.

    `response` and `source` name the response and the data. `notices` are remarks about the data, and
    `cautions` are warnings about its design, which are shown first.
    """
    require(model, "fit_page")
    levels = ["group", "distribution", "cluster"] if has_groups(model) else ["cluster"]
    sizes = {level: len(model.profiles(level)) for level in levels}
    # The groups are the more telling, if they all fit.
    profiled = next(
        level for level in levels if level != "group" or sizes[level] <= fit_tables.MOST_PROFILE_COLUMNS
    )
    return render_page(
        "fit.html",
        title=f"{METHOD_NAMES[model.method]} fit of {response}",
        method=model.method,
        response=response,
        source=source,
        description=describe_fit(model),
        cautions=cautions,
        notices=[notice for notice in dict.fromkeys(notices) if notice not in cautions],
        headline_tables=headline_tables(model, response),
        partition_uncertainty=partition_uncertainty(model),
        is_binary=model.family_.binary,
        is_censored=is_censored(model),
        unit="subject" if subject_name(model) else "row",
        exposure=exposure_name(model),
        term_factor=term_factor(model),
        diagnostics=model.diagnostics_,
        n_rows=len(model.labels_),
        sizes=sizes,
        folded={
            level: fit_tables.partition_table(model, level, response, MOST_FOLDED_ROWS)
            for level in levels
            if sizes[level] > MOST_TABLE_ROWS
        },
        findings=findings(model, response),
        calibration=Calibration(model) if can_be_checked(model) else None,
        pictures=_pictures(model, levels, response),
        partitions={
            level: fit_tables.partition_table(model, level, response, MOST_TABLE_ROWS) for level in levels
        },
        terms=fit_tables.terms_table(model, MOST_TERMS) if is_adjusted(model) else None,
        interactions=interaction_remark(model),
        combinations=fit_tables.combinations_table(model) if can_split(model) else None,
        profile=fit_tables.predictor_table(model, profiled if has_tree(model) else "cluster"),
        counts=fit_tables.counts_table(model),
        sampling=[
            *([fit_tables.answers_table(model)] if model.diagnostics_.stability else []),
            fit_tables.diagnostics_table(model),
            fit_tables.moves_table(model),
            fit_tables.truncation_table(model),
        ],
        settings=[fit_tables.settings_table(model), fit_tables.prior_table(model)],
    )


def _pictures(model: Model, levels: list[str], response: str) -> dict[str, Picture]:
    pictures = {}
    if is_adjusted(model):
        figure = style.new_figure(style.PAGE_WIDTH, terms_height(len(ranked_terms(model))))
        figures.plot_terms(model, figure)
        pictures["terms"] = picture(figure, "The additive term of each predictor")
        if pairs := clear_pairs(model):
            figure = style.new_figure(*interactions_size(len(pairs)))
            figures.plot_interactions(model, figure)
            pictures["interactions"] = picture(figure, "The strongest interactions of two predictors")
    if has_groups(model):
        figure = style.new_figure(style.PAGE_WIDTH, tree_height(model))
        figures.plot_tree(model, figure.add_subplot())
        pictures["tree"] = picture(figure, "The groups, joined to their distribution clusters")
    if can_split(model):
        figure = style.new_figure(7.5, inclusion_height(model))
        figures.plot_inclusion(model, figure.add_subplot())
        pictures["inclusion"] = picture(figure, "Inclusion probability of each predictor")

    if is_censored(model) or model.family_.lowest == 0:
        figure = style.new_figure(style.PAGE_WIDTH, panels_height(len(model.subgroups())))
        figures.plot_survival(model, figure, response=response)
        pictures["survival"] = picture(
            figure, "Each subgroup's probability of exceeding a value, against the data"
        )
    elif time_name(model):
        figure = style.new_figure(style.PAGE_WIDTH, panels_height(model.labels_.max() + 1))
        figures.plot_trajectories(model, figure, response=response)
        pictures["trajectories"] = picture(figure, "Each cluster's curve over its subjects' lines")
    else:
        figure = style.new_figure(style.PAGE_WIDTH, densities_height(len(density_panels(model))))
        figures.plot_predictive_densities(model, figure, response=response)
        pictures["densities"] = picture(figure, "Predictive densities against the observed responses")

    if can_be_checked(model):
        figure = style.new_figure(style.PAGE_WIDTH, CALIBRATION_HEIGHT)
        figures.plot_calibration(model, figure)
        pictures["calibration"] = picture(figure, "The coverage of prediction intervals, and the errors")

    figure = style.new_figure(*((style.PAGE_WIDTH, 3.2) if len(levels) > 1 else (6.5, 4.2)))
    for level, ax in zip(levels, style.panels(figure, len(levels), 3), strict=True):
        figures.plot_co_clustering(model, ax, level=level)
    pictures["co_clustering"] = picture(figure, "Co-clustering probabilities")

    figure = style.new_figure(style.PAGE_WIDTH, traces_height(model))
    figures.plot_traces(model, figure)
    pictures["traces"] = picture(figure, "Traces of the chains")
    return pictures
