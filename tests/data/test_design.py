"""Cautions about a table's design: given where they are due, under any names, and not elsewhere."""

import numpy as np
import pandas as pd
import pytest

from capgm.data.design import design_cautions

N = 240


def cautions(table, response="y", family="normal"):
    return " ".join(design_cautions(table.drop(columns=response), table[response], family))


def visits(seed=0):
    rng = np.random.default_rng(seed)
    who = np.repeat(np.arange(40), 6)
    table = pd.DataFrame(
        {"who": who + 1, "week": np.tile(np.arange(6), 40), "arm": rng.integers(2, size=40)[who]}
    )
    return table.assign(y=rng.normal(0, 2, 40)[who] + table["week"] + rng.normal(size=N))


@pytest.mark.parametrize(
    "change",
    [
        lambda table: table,
        lambda table: table.sample(frac=0.8, random_state=0),
        lambda table: table.assign(who=table["who"].map("rat {}".format)).drop(columns=["week", "arm"]),
        lambda table: table.assign(who=table["who"] * 7919 % 9000 + 1000).drop(columns="week"),
        lambda table: table.assign(y=1.0 * (table["y"] > 2)),
    ],
    ids=["plain", "shuffled with gaps", "text alone", "long codes", "binary"],
)
def test_repeated_subjects_are_found_under_any_name(change):
    assert "40 values of 'who'" in cautions(change(visits()))


def test_ordinary_predictors_that_repeat_are_no_subjects():
    for seed in range(20):
        rng = np.random.default_rng(seed)
        table = pd.DataFrame(
            {"score": np.sort(rng.integers(20, 60, N)), "clinic": rng.choice(list("ABCDEF"), N)}
        )
        table["band"], table["squared"] = table["score"] // 10, (table["score"] - 40) ** 2
        y = np.sin(table["score"] / 6) + (table["clinic"] == "A") + rng.normal(0, 0.3, N)
        assert cautions(table.assign(y=y)) == ""


@pytest.mark.parametrize(
    ("time", "event", "levels"),
    [
        ("rfstime", "status", (0, 1)),
        ("Days to relapse", "relapsed", ("no", "yes")),
        ("os_months", "os", (0, 1)),
        ("stay", "censored", (True, False)),
        ("months", "state", ("Alive", "Dead")),
    ],
)
def test_a_time_beside_its_indicator_is_found_from_either_side(time, event, levels):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {time: rng.exponential(9, N), event: rng.choice(levels, N), "sex": rng.integers(2, size=N)}
    )
    assert f"{event!r} like its indicator" in cautions(table, time)
    table[event] = 1.0 * (table[event] == levels[1])
    assert event == "state" or f"follow-up time in {time!r}" in cautions(table, event, "bernoulli")


def test_a_study_that_ends_shows_its_censoring_without_names():
    times = np.random.default_rng(0).exponential(40, N)
    assert "censored" in cautions(pd.DataFrame({"y": times.clip(max=52), "b": 1 * (times < 52)}))


def test_a_time_or_a_status_alone_is_no_censoring():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"reaction_time": rng.exponential(1, N), "weight": rng.uniform(50, 90, N)})
    table["smoker"], table["marital_status"] = rng.integers(2, size=N), rng.choice(["single", "married"], N)
    assert cautions(table, "reaction_time") == cautions(table.assign(died=table["smoker"]), "weight") == ""


def test_columns_that_could_not_be_fitted_get_no_caution():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {"time": rng.exponential(size=N), "status": np.nan, "note": ["a", None, 3] * (N // 3)}
    )
    assert cautions(table.assign(ratio=rng.choice([*range(30), np.inf], N)), "time") == ""


def test_a_spike_at_zero_is_found_but_not_rounding_or_counts():
    rng = np.random.default_rng(0)
    costs = pd.DataFrame({"y": np.exp(rng.normal(5, 1, N)).round() * (np.arange(N) % 4 > 0)})
    assert "exactly zero in 25% of the rows" in cautions(costs)
    assert cautions(costs, family="negative-binomial") == ""
    assert cautions(pd.DataFrame({"y": rng.normal(0, 3, N).round()})) == ""
