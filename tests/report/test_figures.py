from itertools import combinations, pairwise

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from sklearn.exceptions import NotFittedError

from capgm import CAPGM
from capgm.errors import CapgmError
from capgm.models.tree import Split
from capgm.report import figures
from capgm.report.figures.tree_headers import inches_of, lay_out_headers
from capgm.report.figures.tree_layout import lay_out_tree
from capgm.report.formats import style
from tests.report.conftest import short_fit
from tests.support.pages import HOSTILE


@pytest.fixture
def ax():
    return Figure(figsize=(10, 5), layout="constrained").add_subplot()


@pytest.mark.parametrize("max_leaves", [1, 2, 4, 32])
def test_each_leaf_drawn_holds_the_rows_that_follow_its_branches(model, table, max_leaves):
    X, y = table
    X = X.assign(**{HOSTILE: X[HOSTILE] == "south"})
    layout = lay_out_tree(model, max_leaves)
    assert len(layout.leaves) == min(max_leaves, 6)
    assert bool(layout.note) == (max_leaves < 6)
    assert sum(leaf.rows.sum() for leaf in layout.leaves) == len(y)
    for leaf in layout.leaves:
        inside = np.ones(len(y), bool)
        for split, side in zip(layout.splits, leaf.path, strict=False):
            inside &= (X[split.predictor] >= split.threshold) == side
        assert list(leaf.rows) == list(np.bincount(model.distribution_labels_[inside], minlength=6))
        assert leaf.mean == pytest.approx(y[inside].mean())


def legible_labels(model):
    """The tree figure's texts, which must lie inside it and apart."""
    ax = figures.plot_tree(model)
    ax.figure.draw_without_rendering()
    labels = [text for text in ax.texts if text.get_text()]
    boxes = [text.get_window_extent() for text in labels] + [ax.get_legend().get_window_extent()]
    pyplot.close(ax.figure)
    assert all(ax.figure.bbox.contains(*corner) for box in boxes for corner in box.corners())
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    assert not any(text.get_rotation() for text in labels)
    return {text.get_text().replace("\n", " ") for text in labels}


def test_the_trees_labels_stay_inside_the_figure_and_apart(model):
    assert {"age", "is south", "Group 5", "100%"} <= legible_labels(model)


def test_a_deep_tree_with_long_names_is_headed_in_full():
    rng, question = np.random.default_rng(0), "HOW WELL DID THE WARD MEET YOUR NEEDS IN WEEK"
    X = pd.DataFrame(
        {f"{question} {week}": rng.choice(["badly", "very well indeed"], 800) for week in range(4)}
    )
    X["town"] = rng.choice([f"Town {number:02}" for number in range(30)], 800)
    y = 6 * (X.iloc[:, :4] == "badly").sum(axis=1) + 12 * (X["town"] < "Town 14") + rng.normal(size=800)
    labels = legible_labels(short_fit(CAPGM, X, y, nominal="subsets", n_burn=500, n_chains=1))
    assert {f"{question} {week} is very well indeed? (no: badly)" for week in range(4)} <= labels
    assert f"town is {', '.join(f'Town {number:02}' for number in range(13))} or Town 13?" in labels


@pytest.mark.parametrize("depth", [1, 16])
def test_headers_of_any_length_keep_to_the_page_and_to_their_own_lines(depth):
    split = Split("W" * 300, 1.0, "W" * 300 + " < 1", "W" * 300 + " ≥ 1")
    headers = lay_out_headers([split] * depth, 4 / depth, 10)
    assert all(4 * level / depth + inches_of(each.text, bold=True) < 10 for level, each in enumerate(headers))
    assert all(upper.lift >= lower.top for upper, lower in pairwise(headers))


def test_cam_merges_its_smallest_groups(others, ax):
    assert figures.plot_tree(others["cam"], ax, max_leaves=4) is ax
    assert "3 smaller groups" in [text.get_text() for text in ax.texts]
    assert sum(leaf.rows.sum() for leaf in lay_out_tree(others["cam"], 4).leaves) == 120


def test_inclusion_bars_are_the_probabilities_from_the_highest_down(model, ax):
    figures.plot_inclusion(model, ax)
    assert [bar.get_width() for bar in ax.patches] == sorted(model.inclusion_probabilities_, reverse=True)
    assert ax.get_yticklabels()[-1].get_text() == "noise"


@pytest.mark.parametrize("level", ["cluster", "group", "distribution"])
def test_sorting_makes_blocks_of_a_sharp_partition(model, ax, level):
    shown = figures.plot_co_clustering(model, ax, level=level, max_rows=360).images[0].get_array()
    labels = np.sort(model.partition(level))
    assert np.abs(shown - (labels[:, None] == labels)).mean() < 0.02


def test_each_groups_density_sits_on_its_own_responses(model, table):
    figure = figures.plot_predictive_densities(model, Figure(layout="constrained"))
    assert len(figure.axes) == 6
    for group, ax in enumerate(figure.axes):
        grid, density = ax.lines[0].get_data()
        assert np.trapezoid(density, grid) == pytest.approx(1, abs=0.02)
        assert grid[density.argmax()] == pytest.approx(table[1][model.group_labels_ == group].mean(), abs=0.4)


def test_count_densities_by_the_users_own_labels(others, table):
    model, sites = others["psbp-reg"], table[0][HOSTILE][:120]
    figure = figures.plot_predictive_densities(model, Figure(layout="constrained"), by=sites)
    assert [ax.get_title("left") for ax in figure.axes] == ["north", "south"]
    heights, _, _ = figure.axes[0].patches[0].get_data()
    assert heights[3] == pytest.approx(np.mean(model.training_data_[1][sites == "north"] == 3))


def test_traces_show_each_chain(model):
    figure = figures.plot_traces(model, Figure(layout="constrained"))
    drawn = {ax.get_title("left"): [line.get_ydata() for line in ax.lines] for ax in figure.axes}
    np.testing.assert_array_equal(drawn["log_likelihood"], model.traces_["log_likelihood"])


def test_the_comparison_puts_the_first_model_on_the_vertical_axis(model, others, table, ax):
    X, y = table
    groups = X[["age", HOSTILE]]
    figures.plot_log_density_comparison(model, others["cam"], X, y, ax, X_other=groups, names=(HOSTILE, "b"))
    expected = [others["cam"].log_predictive_density(groups, y), model.log_predictive_density(X, y)]
    np.testing.assert_allclose(ax.collections[0].get_offsets().T, expected)
    ax.figure.draw_without_rendering()


def test_wrong_models_and_arguments_are_explained(model, others):
    with pytest.raises(NotFittedError):
        figures.plot_tree(CAPGM())
    for message, draw in {
        "needs a fitted CAPGM or CAM model, but got DP": lambda: figures.plot_tree(others["dp"]),
        "needs a fitted CAPGM model": lambda: figures.plot_inclusion(others["cam"]),
        "by group needs": lambda: figures.plot_co_clustering(others["dp"], level="group"),
        "Use 'cluster'": lambda: figures.plot_co_clustering(model, level="atoms"),
        "top is 0": lambda: figures.plot_inclusion(model, top=0),
        "each of the 360 training rows": lambda: figures.plot_predictive_densities(model, by="age"),
    }.items():
        with pytest.raises(CapgmError, match=message):
            draw()


def test_long_names_keep_both_ends():
    assert style.plain("income in dollars at wave 12", 15) == "income …wave 12"
    assert style.plain("physical_limitation", 12, 2) == "physical_\nlimitation"
