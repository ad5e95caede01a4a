import threading
import warnings

from numba.core import event

from capgm.models import DP
from capgm.models.compiling import Kernels, compile_kernels
from capgm.study.execution import kernels
from capgm.study.execution.worker import Setup, with_kernels
from tests.support.study_files import clinic_table, load


def test_a_study_names_just_the_kernels_of_its_samplers(tmp_path):
    methods = "{dp: {settings: {adjust: all}}, cam: {}, ridge: {method: sklearn.linear_model.Ridge}}"
    needed = with_kernels(Setup("", None), load(tmp_path, methods=methods)).kernels
    assert needed == (Kernels("cam", "normal"), Kernels("dp", "normal", has_terms=True))


def test_another_family_with_terms_is_left_nothing_to_compile():
    model = DP(family="bernoulli", adjust="all", n_chains=1, n_burn=2, n_draws=10, thin=1, random_state=0)
    compile_kernels([Kernels.of("dp", model.get_params())])
    table = clinic_table()
    X, y = table[["age", "site"]], (table["stay"] > 2).astype(int)
    with event.install_recorder("numba:compile") as recorder, warnings.catch_warnings(action="ignore"):
        model.fit(X, y).predictive_scores(X, y)
    assert recorder.buffer == []


def test_a_waiting_worker_compiles_another_sampler_and_none_is_compiled_twice_at_once(tmp_path, monkeypatch):
    capgm, dp, probit = (Kernels(method, "normal") for method in ("capgm", "dp", "psbp-reg"))
    both_at_work, begun = threading.Barrier(2, timeout=60), []

    def record(wanted):
        begun.extend(wanted)
        if len(begun) <= 2:
            both_at_work.wait()

    monkeypatch.setattr(kernels, "compile_kernels", record)
    arguments = capgm, [capgm, dp, probit], tmp_path
    other = threading.Thread(target=kernels.load_together, args=arguments)
    other.start()
    kernels.load_together(*arguments)
    other.join()
    assert set(begun[:2]) == {capgm, probit} and begun.count(capgm) == 2  # compiled by one, read by the other
