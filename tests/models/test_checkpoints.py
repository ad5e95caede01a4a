"""A chain as a value: stopped anywhere, put back in another sampler, checkpointed and continued."""

import io
import json
import shutil
import warnings
import zipfile
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

import capgm
from capgm import CapgmError, CapgmWarning
from capgm.common.keeping import CheckpointFolder, Keeper
from capgm.mcmc import draws, run_length
from capgm.mcmc.draws import Schedule
from capgm.mcmc.runs import join
from capgm.models import METHODS, progress
from capgm.models.saving.checkpoints import read_checkpoint
from tests.support.fits import clinic_fit, clinic_table, predictors_for, short

pytestmark = pytest.mark.filterwarnings("ignore::capgm.NotConvergedWarning", "ignore:.*last atom")
FIXTURE = Path(__file__).parents[1] / "fixtures" / "checkpoints-v1"
X, Y = clinic_table(n=60)
COUNTS = clinic_table("negative-binomial", n=60)[1]
GAPS = X.assign(age=X["age"].where(X["noise"] > 0.1))
VISITS = X.assign(id=np.arange(60) % 20, ward=np.arange(60) % 2)
WIDE = np.random.default_rng(0).normal(size=(60, 20))
SAMPLERS = {
    "capgm": ("capgm", X, Y, {}),
    "capgm, published": ("capgm", X, COUNTS, {"sampler": "published", "family": "negative-binomial"}),
    "capgm, terms": ("capgm", GAPS, Y, {"adjust": "all", "family": "location-scale", "missing": "split"}),
    "capgm, exposure": ("capgm", X, COUNTS, {"family": "negative-binomial", "exposure": "age"}),
    "cam, binary": ("cam", X[["site", "noise"]], Y > 9, {"family": "bernoulli", "adjust": "all"}),
    "dp": ("dp", X, COUNTS, {"family": "negative-binomial"}),
    "two-part": ("capgm", X, COUNTS, {"family": "two-part", "adjust": ["age"]}),
    "censored": ("capgm", X, np.exp(Y / 9), {"adjust": ["age"]}),
    "curves": ("capgm", VISITS[["id", "noise", "ward"]], Y, {"subject": "id", "time": "noise"}),
    "curves, terms": ("dp", VISITS, Y, {"subject": "id", "time": "noise", "family": "location-scale"}),
    "reg": ("psbp-reg", X, Y, {}),
    "reg, published": ("psbp-reg", X, COUNTS, {"sampler": "published", "family": "negative-binomial"}),
    "reg, wide": ("psbp-reg", WIDE, Y, {}),
    "lgp": ("psbp-lgp", X, Y, {"family": "location-scale"}),
    "lgp, published": ("psbp-lgp", X, Y, {"sampler": "published"}),
}


def event_for(sampler):
    return np.arange(60) % 3 > 0 if sampler == "censored" else None


def assert_same(ours, theirs):
    assert type(ours) is type(theirs)
    if isinstance(ours, tuple | list):
        for pair in zip(ours, theirs, strict=True):
            assert_same(*pair)
    elif isinstance(ours, dict):
        assert list(ours.items()) == list(theirs.items())
    else:
        np.testing.assert_array_equal(ours, theirs, strict=True)


@pytest.fixture
def all_fits_are_long(monkeypatch):
    monkeypatch.setattr(run_length, "WORK_BETWEEN_STOPS", 1)
    monkeypatch.setattr(run_length, "WORK_BEFORE_CHECKPOINTS", 0)


class Killed(BaseException):
    pass


class Mortal(CheckpointFolder):
    """Kills the fit at that many writes."""

    def __init__(self, path, lifetime=None):
        super().__init__(path)
        self.lifetime, self.written = lifetime, []

    def write(self, name, checkpoint):
        if self.lifetime is not None and len(self.written) >= self.lifetime:
            raise Killed
        self.written.append(name)
        super().write(name, checkpoint)


def killed(model, X, y, folder, lifetime):
    with pytest.raises(Killed):
        model.fit(X, y, checkpoints=Mortal(folder, lifetime))
    return CheckpointFolder(folder).names()


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_a_chain_that_moves_to_a_new_sampler_at_every_stop_makes_the_same_draws(sampler, monkeypatch):
    """The stops fall in each heat of a race of four, between draws, and between stored labels."""
    monkeypatch.setattr(draws, "LABEL_BYTES_PER_CHAIN", 60 * 5)
    method, X, y, settings = SAMPLERS[sampler]
    model = METHODS[method](**settings)
    training = model._prepare(X, y, event_for(sampler))
    whole, run = (model._new_run(training, np.random.SeedSequence(0), None) for _ in "ab")
    for schedule, end in [(Schedule(510, 14, 11), 664), (Schedule(0, 2, 70), 140)]:
        recorded = []
        for first, stop in pairwise([*range(0, end, 50), end]):
            recorded.append(run.advance(schedule, first, stop, lambda sweeps: None))
            if len(join(recorded)["atoms"]):
                run.draws(join(recorded), is_preview=True)
            state, run = run.state(), model._new_run(training, np.random.SeedSequence(stop), None)
            run.restore(state)
        assert_same(run.draws(join(recorded)), whole.sample(schedule))


@pytest.mark.filterwarnings("ignore::capgm.CapgmWarning")
@pytest.mark.parametrize("sampler", SAMPLERS)
def test_the_draws_so_far_can_be_judged_in_the_middle_of_a_round(sampler, all_fits_are_long, monkeypatch):
    """Otherwise only a fit of many seconds would find out."""
    monkeypatch.setattr(progress, "SECONDS_BETWEEN_LOOKS", 0)
    method, X, y, settings = SAMPLERS[sampler]
    model, keeper, heard = METHODS[method](n_burn=30, n_draws=21, thin=1, **settings), Keeper(), []
    keeper.hear = heard.append
    model.sample_chain(X, y, np.random.SeedSequence(0), event=event_for(sampler), checkpoints=keeper)
    assert heard[-1].n_sweeps == 51 and heard[-1].min_ess > 0


@pytest.mark.parametrize("method", METHODS)
def test_a_fit_that_is_killed_twice_ends_with_the_same_draws(
    method, all_fits_are_long, tmp_path, monkeypatch
):
    several_rounds = run_length.LONG_CHAINS._replace(first=Schedule(250, 50, 2))
    monkeypatch.setattr(run_length, "LONG_CHAINS", several_rounds)
    monkeypatch.setattr(progress, "SECONDS_BETWEEN_LOOKS", 0)
    model, data = METHODS[method](max_sweeps=600, n_chains=2, random_state=0), (predictors_for(method, X), Y)
    expected = model.fit(*data)._posterior.chains
    assert len(killed(model.set_params(n_jobs=1), *data, tmp_path, 3)) == 3
    earlier = killed(model.set_params(n_jobs=2), *data, tmp_path, 14)
    last = Mortal(tmp_path)
    assert_same(model.set_params(n_jobs=1).fit(*data, checkpoints=last)._posterior.chains, expected)
    assert last.written and not set(last.written) & set(earlier)
    assert len(last.spent) == len(earlier) >= 17 and min(spent.cpu_seconds for spent in last.spent) > 0
    # Each draw is written once.
    stretches = [read_checkpoint(last.read(name), name) for name in last.names() if "chain0" in name]
    rounds = {(s.place.n_sweeps - s.place.bounds[1], s.place.schedule[1]) for s in stretches}
    assert len(rounds) > 1 and sum(len(s.recorded["atoms"]) for s in stretches) == sum(n for _, n in rounds)


@pytest.mark.filterwarnings("ignore::capgm.CapgmWarning")
def test_a_presets_many_short_chains_are_resumed_too(all_fits_are_long, tmp_path):
    model = capgm.CAPGM(preset="auto", max_sweeps=200, random_state=0, n_jobs=2)
    expected = model.fit(X, Y)._posterior.chains
    earlier = killed(model, X, Y, tmp_path, 40)
    model.fit(X, Y, checkpoints=(last := Mortal(tmp_path)))
    assert_same(model._posterior.chains, expected)
    assert last.written and not set(last.written) & set(earlier)


def test_checkpoints_serve_only_their_own_fit_which_removes_them(all_fits_are_long, tmp_path):
    names = killed(short("capgm", random_state=0, n_jobs=1), X, Y, tmp_path, 9)
    (tmp_path / "notes.txt").write_text("mine")
    others = [
        ({"random_state": 1}, X, Y),
        ({"max_depth": 3}, X, Y),
        ({}, X, np.r_[Y[:-1], 0]),
        ({}, X.assign(noise=X["noise"] / 2), Y),
    ]
    for settings, *data in others:
        other = Mortal(tmp_path, lifetime=0)
        with pytest.raises(Killed):
            short("capgm", **{"random_state": 0, "n_jobs": 1, **settings}).fit(*data, checkpoints=other)
        assert not other.spent
    short("dp").fit(X, Y, checkpoints=tmp_path)
    assert CheckpointFolder(tmp_path).names() == names
    short("capgm", random_state=0).fit(X, Y, checkpoints=str(tmp_path))
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]
    for wrong in (tmp_path / "notes.txt", True):
        with pytest.raises(CapgmError, match="checkpoints"):
            short("dp").fit(X, Y, checkpoints=wrong)


def test_a_small_fit_writes_nothing_and_a_long_one_loses_a_small_share(tmp_path):
    keeper = Mortal(tmp_path / "checkpoints")
    capgm.CAPGM(random_state=0).fit(X, Y, checkpoints=keeper)
    assert not keeper.path.exists()
    plan = run_length.first_round(run_length.USUAL_SCHEDULE)
    assert np.diff([0, *plan.stops(sweep_work=1e6)]).max() <= plan.n_sweeps / 20


def changed(file, member, change):
    result = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(file)) as source, zipfile.ZipFile(result, "w") as target:
        for name in source.namelist():
            target.writestr(name, change(source.read(name)) if name == member else source.read(name))
    return result.getvalue()


def out_of_range(array_file):
    return array_file[:-1] + b"\xff"


def test_a_damaged_checkpoint_is_dropped_with_a_notice(all_fits_are_long, tmp_path):
    model = short("dp", random_state=0, n_jobs=1, n_chains=1)
    expected = model.fit(X, Y)._posterior.chains
    names = killed(model, X, Y, tmp_path, 6)
    path = tmp_path / next(name for name in names if "-250." in name)
    whole = path.read_bytes()
    middle = whole.index(b"NUMPY") + 200  # among the drawn atoms, not in a field that the zip ignores
    damaged = [
        b"",
        whole[:middle],
        whole[:middle] + bytes([whole[middle] ^ 1]) + whole[middle + 1 :],
        (tmp_path / names[0]).read_bytes(),
        changed(whole, "state/labels.npy", out_of_range),
    ]
    for file in damaged:
        path.write_bytes(file)
        with pytest.warns(CapgmWarning, match=f"{path.name} is damaged"):
            model.fit(X, Y, checkpoints=(keeper := Mortal(tmp_path)))
        assert_same(model._posterior.chains, expected)
        assert len(keeper.spent) == 4
    path.write_bytes(changed(whole, "recorded/labels.npy", out_of_range))
    with pytest.raises(CapgmError, match="do not match these data"):
        model.fit(X, Y, checkpoints=tmp_path)
    path.write_bytes(changed(whole, "checkpoint.json", lambda text: text.replace(b'n": 1', b'n": 2')))
    with pytest.raises(CapgmError, match="version 2.*Upgrade capgm"):
        model.fit(X, Y, checkpoints=tmp_path)


def test_a_folder_that_cannot_be_written_costs_one_notice(all_fits_are_long, tmp_path):
    (tmp_path / "file").touch()
    with pytest.warns(CapgmWarning, match="Cannot write checkpoints") as caught:
        short("dp", n_jobs=1).fit(X, Y, checkpoints=CheckpointFolder(tmp_path / "file" / "checkpoints"))
    assert sum("checkpoints" in str(warning.message) for warning in caught) == 1


def fixture_fit(method):
    table = json.loads((FIXTURE / "table.json").read_text())
    sizes = {"n_atoms": 4, "n_burn": 40, "n_draws": 8, "thin": 5, "n_chains": 1}
    return METHODS[method](**sizes, random_state=0), np.array(table["X"]), np.array(table["y"])


@pytest.mark.parametrize("method", ["capgm", "psbp-reg", "psbp-lgp"])
def test_checkpoints_of_version_1_are_resumed(method, all_fits_are_long, tmp_path):
    """Each fixture is of the first 50 sweeps, which made two draws."""
    model, *data = fixture_fit(method)
    keeper = Mortal(shutil.copytree(FIXTURE / method, tmp_path / method))
    (name,) = keeper.names()
    stored = read_checkpoint(keeper.read(name), name)
    labels = model.fit(*data, checkpoints=keeper)._posterior.mixture.labels
    assert keeper.spent == [stored.spent] and len(keeper.written) == 1
    np.testing.assert_array_equal(labels[:2], stored.recorded["labels"])


def test_progress_gives_the_sweeps_and_the_present_mixing(all_fits_are_long, monkeypatch, capsys):
    monkeypatch.setattr(progress, "SECONDS_BETWEEN_LOOKS", 0)
    monkeypatch.setattr(progress, "_SHARE_FOR_LOOKS", 1e9)
    keeper, heard = Keeper(), []
    keeper.hear = heard.append
    model = short("capgm", n_draws=76, random_state=0, n_jobs=1, progress=True).fit(X, Y, checkpoints=keeper)
    sweeps = [each.n_sweeps for each in heard]
    assert sweeps == sorted(sweeps) and str(heard[0]) == f"{sweeps[0]} of 352 sweeps" and sweeps[-1] == 352
    # The last look was after 350 sweeps, or 75 draws.
    mixing = model._fit.standard.judge({name: trace[:, :75] for name, trace in model.traces_.items()})
    assert heard[-1].max_rhat == pytest.approx(max(mixing.rhat.values()))
    assert heard[-1].min_ess == pytest.approx(min(mixing.ess.values()))
    assert heard[-1].mixing in capsys.readouterr().err


@pytest.mark.parametrize("method", METHODS)
def test_a_saved_fit_goes_on_exactly_where_its_chains_stopped(method, tmp_path):
    model, X, y = clinic_fit(method)
    model.save(tmp_path / "model")
    continued = capgm.load(tmp_path / "model").continue_fit(10)._posterior.chains[0]
    run = model._new_run(model._prepare(X, y), np.random.SeedSequence(0).spawn(1)[0], None)
    run.sample(model._schedule)
    expected = run.sample(Schedule(0, 10, 2)).mixture
    assert_same(tuple(part[-10:] for part in continued.mixture), tuple(expected))


def test_continuing_is_resumed_too(all_fits_are_long, tmp_path):
    clinic_fit("dp")[0].save(path := tmp_path / "model")
    with pytest.raises(Killed):
        capgm.load(path).continue_fit(100, checkpoints=Mortal(tmp_path, 3))
    resumed = capgm.load(path).continue_fit(100, checkpoints=(keeper := Mortal(tmp_path)))
    assert len(keeper.written) < 8
    assert_same(resumed._posterior.chains, capgm.load(path).continue_fit(100)._posterior.chains)


@pytest.mark.parametrize(
    "method, member",
    [("capgm", name) for name in ("labels", "groups.distributions", "groups.depth")]
    + [("psbp-reg", "grams.labels")],
)
def test_a_saved_state_that_is_out_of_range_is_passed_over_with_a_notice(method, member, tmp_path):
    clinic_fit(method)[0].save(path := tmp_path / "model")
    path.write_bytes(changed(path.read_bytes(), f"state1/{member}.npy", out_of_range))
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert capgm.load(path).continue_fit(5)._posterior.n_draws == 130
    assert sum("saved state cannot be used" in str(warning.message) for warning in caught) == 1
