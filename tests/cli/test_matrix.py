"""Every pair of methods, families and model options, through `capgm fit`, its report and `predict`.

The methods and families come from their registries, and the options from the command's own parser.
"""

import argparse
import html
import io
import re
from itertools import combinations, product
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

from capgm import CapgmError
from capgm.cli import fit as fit_command
from capgm.cli.main import main
from capgm.mcmc.families import FAMILIES
from capgm.models import METHODS
from capgm.models.settings import check_censoring
from capgm.report.formats.html import Picture

N_ROWS, MOST_OPTIONS = 90, 3
SHORT = ["--chains", "2", "--burn", "150", "--draws", "50", "--thin", "1"]
# What to give the flags that take a column.
COLUMNS = {"adjust": "all", "exposure": "years", "treatment": "arm"}


class Option(NamedTuple):
    setting: str
    value: str
    flags: tuple[str, ...]


class Case(NamedTuple):
    method: str
    family: str
    options: tuple[Option, ...] = ()

    @property
    def settings(self):
        return {option.setting: option.value for option in self.options}

    @property
    def pairs(self):
        """Each method and family also comes once with no option, and each option once on its own."""
        pairs = set(combinations([self.method, self.family, *self.options], 2))
        alone = self.options if len(self.options) == 1 else () if self.options else self[:2]
        return pairs | {(name, None) for name in alone}

    def __str__(self):
        return "-".join([self.method, self.family, *(f"{o.setting}={o.value}" for o in self.options)])


def model_options():
    parser = argparse.ArgumentParser()
    fit_command.add_arguments(parser)
    group = next(group for group in parser._action_groups if group.title == "the model")
    for action in group._group_actions:
        flag = action.option_strings[0]
        if action.dest == "split_missing":
            yield Option("missing", "split", (flag,))
        else:
            for value in action.choices or [COLUMNS[action.dest]]:
                yield Option(action.dest, value, (flag, value))
    yield Option("event", "seen", ("--event", "seen"))
    yield Option("subject", "person", ("--subject", "person", "--time", "visit"))
    for setting, value in ("sampler", "published"), ("nominal", "subsets"):
        yield Option(setting, value, ("--set", f"{setting}={value}"))


def is_supported(case):
    try:
        settings = {name: value for name, value in case.settings.items() if name != "event"}
        model = METHODS[case.method](family=case.family, **settings)
        model.check_settings()
        if "event" in case.settings:
            check_censoring(model.get_params())
    except (TypeError, CapgmError):
        return False
    return len(case.settings) == len(case.options)


def covering_cases():
    """Few cases that hold every supported pair: each is the one that adds most pairs."""
    choices = [some for size in range(MOST_OPTIONS + 1) for some in combinations(OPTIONS, size)]
    candidates = []
    for method in METHODS:
        own = [some for some in choices if {option.setting for option in some} <= SETTINGS[method]]
        candidates += filter(is_supported, (Case(method, *rest) for rest in product(FAMILIES, own)))
    pairs_of = {case: case.pairs for case in candidates}
    while pairs_of := {case: pairs for case, pairs in pairs_of.items() if pairs}:
        best = max(pairs_of, key=lambda case: len(pairs_of[case]))
        yield best
        covered = pairs_of[best]
        pairs_of = {case: pairs - covered for case, pairs in pairs_of.items()}


OPTIONS = list(model_options())
SETTINGS = {method: {"event", *kind().get_params()} for method, kind in METHODS.items()}
CASES = list(covering_cases())
COVERED = set().union(*(case.pairs for case in CASES))
# Laying figures out and drawing them takes two thirds of a case's time. All cases make their figures, and
# the first case of each family and of each method draws them.
DRAWN = {next(case for case in CASES if name in case[:2]) for name in (*METHODS, *FAMILIES)}
REFUSED = [
    Case(method, family, (option,))
    for option in OPTIONS
    for method, family in [*product(METHODS, ["normal"]), *product(["capgm"], list(FAMILIES)[1:])]
    if not {(method, option), (family, option)} <= COVERED
] + [Case(*pair) for pair in product(METHODS, FAMILIES) if pair not in COVERED]


def trial(case):
    """The arm has a large effect on the response, and nothing else has any."""
    rng, family = np.random.default_rng(0), FAMILIES[case.family]
    is_treated = np.arange(N_ROWS) % 2 == 1
    table = pd.DataFrame(
        {
            "arm": np.where(is_treated, "new", "control"),
            "site": np.repeat(["east", "north", "west"], N_ROWS // 3),
            "dose": rng.uniform(1, 2, N_ROWS).round(2),
            "years": rng.uniform(3.5, 4.5, N_ROWS).round(2),
        }
    )
    if family.binary:
        table["score"] = 1 * (is_treated != (np.arange(N_ROWS) % 15 == 0))
    elif family.counts:
        table["score"] = rng.poisson(table["years"] * np.where(is_treated, 10, 2))
    else:
        table["score"] = (np.where(is_treated, 400, 100) * np.exp(rng.normal(0, 0.15, N_ROWS))).round(1)
        if not family.normal:
            table.loc[::15, "score"] = 0
    if "event" in case.settings:
        table["seen"] = 1 * (np.arange(N_ROWS) % 11 > 0)
    if "subject" in case.settings:
        table["person"], table["visit"] = np.arange(N_ROWS) // 6 * 2 + is_treated, np.arange(N_ROWS) % 6 // 2
        table["dose"] = table.groupby("person")["dose"].transform("first")
    if "missing" in case.settings:
        table.loc[:5, "dose"] = table.loc[N_ROWS - 6 :, "site"] = None
    return table


def run_fit(case, folder, capsys):
    table = trial(case)
    table.to_csv(folder / "trial.csv", index=False)
    has_terms = bool({"adjust", "treatment", "preset"} & set(case.settings))
    predictors = "arm,site" if case.method == "cam" and not has_terms else "arm,site,dose"
    flags = ["--method", case.method, "--family", case.family, "--predictors", predictors, *SHORT]
    flags += [flag for option in case.options for flag in option.flags]
    status = main(
        ["fit", str(folder / "trial.csv"), "--response", "score", "--out", str(folder / "fit"), *flags]
    )
    return table, status, *capsys.readouterr()


@pytest.mark.parametrize("case", CASES, ids=str)
def test_a_fit_reports_and_predicts_the_arms_in_the_users_units(case, tmp_path, capsys, monkeypatch):
    if case not in DRAWN:
        monkeypatch.setattr("capgm.report.fit_page.picture", lambda _, text: Picture("", text, ""))
    table, status, summary, err = run_fit(case, tmp_path, capsys)
    assert status == 0, err
    page = html.unescape((tmp_path / "fit" / "report.html").read_text(encoding="utf-8"))
    text = " ".join(re.sub(r"<style.*?</style>|<[^>]*>", " ", page, flags=re.S).split())
    assert not re.search(r"\b(nan|inf)\b", summary + text) and "Caution" not in summary

    # A report's effects are those for new subjects.
    table.drop(columns="person", errors="ignore").to_csv(tmp_path / "new.csv", index=False)
    assert main(["predict", str(tmp_path / "fit"), str(tmp_path / "new.csv"), "--quantiles=0.02,0.98"]) == 0
    predicted = pd.read_csv(io.StringIO(capsys.readouterr().out))
    predicted = predicted.rename(columns={"restricted_mean": "mean"})
    assert len(predicted) == N_ROWS and predicted[["mean", "lower", "upper"]].notna().all(axis=None)
    assert predicted["mean"].between(predicted["lower"], predicted["upper"]).all()
    assert table["score"].between(predicted["quantile_0.02"], predicted["quantile_0.98"]).mean() > 0.9

    observed = table.groupby("arm")["score"].mean()
    gap = observed["new"] - observed["control"]
    if case.method == "dp" and not {"adjust", "treatment", "preset"} & set(case.settings):
        assert predicted["mean"].mean() == pytest.approx(observed.mean(), abs=0.1 * gap)
        return
    means = predicted["mean"].groupby(table["arm"]).mean()
    np.testing.assert_allclose(means, observed, atol=0.25 * gap)
    if case.method != "psbp-lgp":  # which has no effects
        unit = table["years"].mean() if "exposure" in case.settings else 1
        for shown in (summary, text):
            effect = float(re.search(r"control → new +(?:all rows +)?(-?[\d.]+) +\[", shown)[1])
            assert effect == pytest.approx((means["new"] - means["control"]) / unit, rel=0.05)


@pytest.mark.parametrize("case", REFUSED, ids=str)
def test_what_is_not_supported_is_refused_by_name(case, tmp_path, capsys):
    _, status, summary, err = run_fit(case, tmp_path, capsys)
    names = [name for option in case.options for name in (option.setting, option.flags[0])] or [case.family]
    assert (status, summary) == (2, "") and not (tmp_path / "fit").exists()
    assert re.search(f"error: .*({'|'.join(names)})", err)


def test_capgm_refuses_no_family_or_option_and_no_method_the_normal_family():
    assert {*product(["capgm"], [*FAMILIES, *OPTIONS]), *product(METHODS, ["normal"])} <= COVERED
