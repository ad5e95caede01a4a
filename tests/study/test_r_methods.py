"""Methods in R, run by a real Rscript."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
from scipy.stats import norm

from capgm.errors import CapgmError
from capgm.study.fitting import run_fit
from capgm.study.fitting.competitors import fit_competitor
from capgm.study.fitting.running import draw_samples
from capgm.study.fitting.trial import try_plugins
from capgm.study.plan import plan_fits
from capgm.study.spec import load_study, restore_study
from tests.support.study_files import first_records, keys_by_label, load

pytestmark = pytest.mark.skipif(shutil.which("Rscript") is None, reason="R is not installed")

EXAMPLES = Path(__file__).parents[2] / "examples" / "rivals"
DATA = """
import numpy as np, pandas as pd
from capgm.data.generators import Sample

def line(rng, n, effect):
    X = rng.normal(size=(n, 2))
    return Sample(X, rng.normal(X[:, 0]), clusters=X[:, 0] > 0, mean=X[:, 0])

def typed(rng, n, effect):
    X = pd.DataFrame({
        'dose "mg"; stop()': [0.1 + 0.2, np.nan, 1e-300],
        "größe µ": pd.Categorical(["low", "high", None], ["low", "mid", "high"], ordered=True),
        "site": ["b", "NA", None] if n == 3 else ["b", "c", "b"],
        "2019": pd.array([True, None, False]),
        "visits": [1, 2, 3],
        "when": pd.to_datetime(["1970-01-02", None, "2000-01-01"]),
    })
    return X.iloc[:n], rng.normal(size=n)
"""
LINEAR = """
source("helpers.R")  # beside this file

rival <- function(x, y, x_new) {
  fit <- lm(y ~ ., data = x)
  mean <- predict(fit, x_new)
  list(
    predictions = mean,
    interval = predict(fit, x_new, interval = "confidence")[, c("lwr", "upr")],
    quantiles = function(p) qnorm(p, mean, SPREAD),
    log_density = function(y_new) dnorm(y_new, mean, SPREAD, log = TRUE),
    clusters = ifelse(x$X1 > 0, "high # not a comment", "low"),
    inclusion = c(X2 = 0.25, X1 = 1),
    extra = list(slope = coef(fit)[["X1"]])
  )
}
"""


def study_of(folder, code, settings="{}", data="{generator: mine.py:line, n: 50, n_test: 30}", **keys):
    (folder / "r").mkdir(exist_ok=True)
    (folder / "r" / "rival.R").write_text(code, encoding="utf-8")
    (folder / "r" / "helpers.R").write_text("SPREAD <- 1.5\n")
    methods = f"{{r: {{method: r/rival.R:rival, settings: {settings}}}}}"
    return load(folder, source=DATA, data=data, methods=methods, **keys)


def record_of(folder, body, **keys):
    return first_records(study_of(folder, f"rival <- function(x, y, x_new) {{\n{body}\n}}", **keys))["r"]


def test_all_that_r_returns_is_scored_from_the_stored_copy_of_its_files(tmp_path):
    snapshot = study_of(tmp_path, LINEAR).snapshot()
    shutil.rmtree(tmp_path / "r")
    fit = next(plan_fits(restore_study(snapshot)))
    model, train, test = fit_competitor(fit.cell.method, *draw_samples(fit), np.random.SeedSequence(0))
    coefficients = np.linalg.lstsq(np.c_[np.ones(50), train.X], train.y)[0]
    mean = np.c_[np.ones(30), test.X] @ coefficients

    assert model.extra == pytest.approx({"slope": coefficients[1]})
    assert model.predict(test.X.iloc[::-3]) == pytest.approx(mean[::-3])
    assert model.predict_quantiles(test.X, [0.025])[:, 0] == pytest.approx(norm.ppf(0.025, mean, 1.5))
    assert model.predict(test.X + 1) == pytest.approx(mean + coefficients[1:].sum())

    record = run_fit(fit)
    expected = {
        "rmspe_test": np.sqrt(np.mean((test.y - mean) ** 2)),
        "lpds_test": norm.logpdf(test.y, mean, 1.5).sum(),
        "width_y": 2 * 1.5 * norm.ppf(0.975),
        **{"ari_oc": 1, "inclusion_X1": 1, "inclusion_X2": 0.25},
    }
    assert {name: record["metrics"][name] for name in expected} == pytest.approx(expected)
    assert 0 < record["metrics"]["width_mean"] < 2


@pytest.mark.parametrize("locale", ["C", "C.UTF-8"])
def test_data_and_settings_arrive_with_their_types(tmp_path, monkeypatch, locale):
    monkeypatch.setenv("LC_ALL", locale)
    code = """
    rival <- function(x, y, x_new, n.trees, options, nothing = 1) {
      stopifnot(
        identical(names(x), c('dose "mg"; stop()', "größe µ", "site", "2019", "visits", "when")),
        identical(x[[1]], c(0.1 + 0.2, NA, 1e-300)),
        identical(x[[2]], ordered(c("low", "high", NA), c("low", "mid", "high"))),
        identical(x$site, factor(c("b", "NA", NA), c("NA", "b", "c"), exclude = NA)),
        identical(levels(x_new$site), levels(x$site)),
        identical(x[["2019"]], c(TRUE, NA, FALSE)),
        identical(x$visits, 1:3),
        identical(format(x$when), c("1970-01-02", NA, "2000-01-01")),
        identical(n.trees, 5), is.null(nothing), nrow(x_new) == 5,
        identical(options, list(on = TRUE, sizes = c(1, 2.5), mixed = list("a'", 1)))
      )
      c(y, 0, 0)
    }"""
    settings = """{n.trees: 5, nothing: null, options: {"on": true, sizes: [1, 2.5], mixed: ["a'", 1]}}"""
    study = study_of(tmp_path, code, settings, "{generator: mine.py:typed, n: 3, n_test: 2}")
    assert first_records(study)["r"]["metrics"]["rmspe_train"] == 0


def test_each_fit_has_a_seed_of_its_own_whatever_the_file_sets(tmp_path):
    code = "set.seed(1)\nrival <- function(x, y, x_new, seed) { u <- runif(1); set.seed(seed); "
    code += "stopifnot(u == runif(1)); list(inclusion = c(u, u)) }"
    first, second = plan_fits(study_of(tmp_path, code))
    draws = [run_fit(fit)["metrics"]["inclusion_X1"] for fit in (first, first, second)]
    assert draws[0] == draws[1] != draws[2]


@pytest.mark.parametrize("kind", ["Mersenne-Twister", "L'Ecuyer-CMRG"])
def test_forked_children_draw_the_same_for_one_seed_and_differ_from_each_other(tmp_path, kind):
    code = f"""RNGkind("{kind}")
    rival <- function(x, y, x_new) {{
      draw <- function() unlist(parallel::mclapply(1:2, function(i) runif(1), mc.cores = 2))
      first <- draw()
      stopifnot(first[1] != first[2], RNGkind()[1] != "Mersenne-Twister" || all(first != draw()))
      list(inclusion = first)
    }}"""
    first, second = plan_fits(study_of(tmp_path, code))
    draws = [run_fit(fit)["metrics"]["inclusion_X1"] for fit in (first, first, second)]
    assert draws[0] == draws[1] != draws[2]


def test_named_answers_are_matched_by_name(tmp_path):
    source = """
    import pandas as pd
    from capgm import Sample
    def patients(rng, n, effect):
        X = pd.DataFrame(rng.normal(size=(n, 3)), columns=["age", "blood pressure", "dose"])
        return Sample(X, rng.normal(3 * X["dose"]), mean=3 * X["dose"], clusters=X["dose"] > 0)
    """
    (tmp_path / "rival.R").write_text("""
    rival <- function(x, y, x_new, form) {
      fit <- lm(y ~ ., data = x)
      chosen <- c(dose = 0.9, "`blood pressure`" = 0.2, "(Intercept)" = 1, age = 0.1)
      inclusion <- switch(form, vector = chosen, column = as.matrix(chosen),
        frame = data.frame(dose = 0.9, "blood pressure" = 0.2, age = 0.1), other = c(a = 1, b = 0, c = 0))
      limits <- predict(fit, x_new, interval = "confidence")
      list(predictions = sort(limits[, "fit"]), interval = limits[nrow(x_new):1, 3:1], inclusion = inclusion,
           clusters = sort(structure(x$dose > 0, names = rownames(x))))
    }""")
    methods = "{r: {method: rival.R:rival, sweep: {form: [vector, column, frame, other]}}}"
    study = load(tmp_path, source=source, data="{generator: mine.py:patients, n: 60}", methods=methods)
    *good, other = plan_fits(study, 1)
    for fit in good:
        metrics = run_fit(fit)["metrics"]
        assert [metrics[f"inclusion_{name}"] for name in ("age", "blood pressure", "dose")] == [0.1, 0.2, 0.9]
        assert metrics["rmspe_test"] < 1.3 and metrics["width_mean"] < 2 and metrics["ari_oc"] == 1
    with pytest.raises(
        CapgmError, match="`inclusion` has the names a, b, c, and the columns of x are age, blood"
    ):
        run_fit(other)


def test_a_fit_records_r_its_packages_and_the_files_that_it_read(tmp_path):
    (tmp_path / "computed.R").write_text("shift <- 1")
    (tmp_path / "table.csv").write_text("a\n1\n")
    loaded = record_of(
        tmp_path,
        f"""sys.source(file.path("{tmp_path}", "computed.R"), environment())
        parallel::mclapply(1:2, function(i) read.csv("{tmp_path}/table.csv"), mc.cores = 2)
        cat("ran\\n", file = "{tmp_path}/log.txt"); readLines("{tmp_path}/log.txt")
        saveRDS(1, scratch <- tempfile()); readRDS(scratch)
        requireNamespace("coda", quietly = TRUE)
        rep(shift, nrow(x_new))""",
    )["loaded"]
    assert list(loaded["files"]) == [str(tmp_path / "computed.R"), str(tmp_path / "table.csv")]
    ask = 'cat(format(getRversion()), suppressWarnings(packageDescription("coda", fields = "Version")))'
    version, coda = subprocess.check_output(["Rscript", "-e", ask], text=True).split()
    assert (loaded["packages"]["R"], loaded["packages"].get("R:coda", "NA")) == (version, coda)


def test_a_function_that_only_clusters_is_scored_on_its_clusters(tmp_path):
    study = study_of(tmp_path, "rival <- function(x, y, k = 2) list(clusters = kmeans(y, k)$cluster)")
    record = first_records(study)["r"]
    assert set(record["metrics"]) == {"ari_oc", "n_oc", "n_oc_1pct", "largest_oc"}
    assert record["metrics"]["n_oc"] == 2 and "predict" in record["blanks"]["rmspe_test"]


def test_draws_give_quantiles_and_both_log_scores(tmp_path):
    metrics = record_of(
        tmp_path,
        """n <- nrow(x_new)
        list(predictions = rep(0, n), draws = matrix(1:1000, n, 1000, byrow = TRUE),
             log_density = function(y_new) cbind(rep(log(0.1), n), log(0.4)))""",
    )["metrics"]
    assert metrics["width_y"] == pytest.approx(950, abs=1)
    assert [metrics["lpds_test"], metrics["lppd_test"]] == pytest.approx(30 * np.log([0.2, 0.25]))


def test_warnings_convergence_and_cpu_time_are_recorded(tmp_path):
    record = record_of(
        tmp_path,
        """for (i in 1:3) warning("Mind the gap.")
        glm(y > 0 ~ x$X1, binomial, control = list(maxit = 1))
        while (sum(proc.time()[1:2]) < 0.6) {}
        rep(0, nrow(x_new))""",
    )
    assert record["notices"] == ["Mind the gap.", "glm.fit: algorithm did not converge"]
    assert (record["converged"], record["advice"]) == (False, record["notices"][1])
    assert record["cpu_seconds"] > 0.55


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("z <- 1\nstop('no luck')", r"no luck\n  r/rival.R, line 3: stop\('no luck'\)"),
        ("cat('leaving'); quit(status = 3)", "R quit with status 3 before it returned a result. leaving"),
        ("y", "`predictions` is 50 by 1. It needs a row for each of the 80 rows of x_new"),
        ("list(prediction = 1)", "a list with `prediction`"),
        ("rep(NA_real_, nrow(x_new))", "NaN or infinite"),
        ("list(predictions = factor(x_new$X1))", "should be numbers"),
    ],
)
def test_an_error_or_a_wrong_answer_fails_the_fit(tmp_path, body, message):
    with pytest.raises(CapgmError, match=message):
        record_of(tmp_path, body)


@pytest.mark.parametrize(
    ("code", "settings", "message"),
    [
        ("library(absentOne)", "{}", "needs the R package absentOne"),
        (
            "unused <- function() absentOne::f()\nhelper <- function(x) absentTwo::f(x[, 1])\n"
            "rival <- function(x, y) if (requireNamespace('absentThree')) absentThree::f() else helper(x)",
            "{}",
            "needs the R package absentTwo, which",
        ),
        ("other <- function() 1", "{}", "defines no function rival. It defines: other"),
        ("x <- 1\nrival <- function(x, y) )", "{}", "rival.R:2:"),
        ("rival <- function(x, y, trees) 1", "{tree: 5}", "no argument `tree`"),
    ],
)
def test_what_is_missing_is_named_before_the_study_starts(tmp_path, code, settings, message):
    with pytest.raises(CapgmError, match=message):
        try_plugins(study_of(tmp_path, code, settings))


def test_a_study_loads_without_r_and_does_not_start(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    study = study_of(tmp_path, LINEAR)
    with pytest.raises(CapgmError, match="no Rscript on this machine's PATH"):
        try_plugins(study)


@pytest.mark.parametrize(
    ("old", "new", "counts"),
    [
        ("# beside this file", "\n\n  # it's reworded", False),
        ("not a comment", "not  a comment", True),
        ("y ~ .", "y ~ X1", True),
    ],
)
def test_an_edit_counts_unless_it_is_to_comments_or_indentation(tmp_path, old, new, counts):
    before, after = (keys_by_label(study_of(tmp_path, code)) for code in (LINEAR, LINEAR.replace(old, new)))
    assert (before != after) == counts


def test_an_edit_to_a_sourced_file_counts(tmp_path):
    before = keys_by_label(study_of(tmp_path, LINEAR))
    (tmp_path / "r" / "helpers.R").write_text("SPREAD <- 2\n")
    assert keys_by_label(load_study(tmp_path / "s.yaml")) != before


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


# A time limit ends the worker's process as abruptly as SIGKILL does.
@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGINT])
def test_r_and_what_it_started_end_with_the_worker(tmp_path, ending):
    started, temporary = tmp_path / "started", tmp_path / "temporary"
    temporary.mkdir()
    job = {
        **{"check_only": True, "seed": 0, "file": "a.R", "name": "f", "sourced": {}, "settings": {}},
        "text": f"system('touch {started}; sleep 300')",
    }
    program = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        f"from capgm.study.plugins.r.process import run_r; run_r({job!r})"
    )
    environment = os.environ | {"TMPDIR": str(temporary)}
    with subprocess.Popen(
        [sys.executable, "-c", program], env=environment, stderr=subprocess.DEVNULL
    ) as worker:
        try:
            wait_until(lambda: started.exists() or worker.poll() is not None)
            children = psutil.Process(worker.pid).children(recursive=True)
            assert "R" in [child.name() for child in children]
        finally:
            worker.send_signal(ending)
    wait_until(lambda: not any(map(is_alive, children)))
    assert list(temporary.iterdir()) == []


@pytest.mark.parametrize(
    ("label", "package", "settings"),
    [
        ("ppmx", "ppmSuite", "{burn: 50, kept: 60}"),
        ("bart", "stochtree", "{burn: 50, kept: 60, trees: 10}"),
        ("experts", "flexmix", "{components: 3, starts: 1}"),
    ],
)
def test_the_worked_examples_beat_the_mean(tmp_path, label, package, settings):
    assert label in load_study(EXAMPLES / "study.yaml").labels
    if subprocess.run(
        ["Rscript", "-e", f"quit(status = !nzchar(system.file(package = '{package}')))"]
    ).returncode:
        pytest.skip(f"The R package {package} is not installed.")
    study = load(
        tmp_path,
        effects=4,
        data="{generator: study1, n: 120, n_test: 60, settings: {n_predictors: 4}}",
        methods=f"{{r: {{method: '{EXAMPLES}/{label}.R:{label}', settings: {settings}}}}}",
    )
    fit = next(plan_fits(study))
    metrics = run_fit(fit)["metrics"]
    assert metrics["rmspe_test"] < 0.9 * draw_samples(fit)[1].y.std()
    assert metrics["coverage_y"] > 0.8
