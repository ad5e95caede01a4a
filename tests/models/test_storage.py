import io
import json
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import capgm
from capgm import CapgmError
from capgm.models import METHODS
from capgm.report.fit_text import fit_text
from tests.support.fits import FAMILIES, clinic_fit, clinic_table, pooled, short

FIXTURES = Path(__file__).parents[1] / "fixtures" / "model-v1"


def rewritten(path, name, change):
    """A copy of the saved CAPGM fixture with one member changed."""
    with zipfile.ZipFile(FIXTURES / "capgm.capgm") as source, zipfile.ZipFile(path, "w") as target:
        for member in source.namelist():
            target.writestr(member, change(source.read(member)) if member == name else source.read(member))
    return path


def array_change(change):
    def rewrite(data):
        file = io.BytesIO()
        np.save(file, change(np.load(io.BytesIO(data))))
        return file.getvalue()

    return rewrite


@pytest.mark.parametrize("adjust", [pd.Index(["age", "noise"]), pd.Series(["age", "noise"]), range(0, 4, 3)])
def test_columns_in_any_sequence_are_saved_and_reported(adjust, tmp_path):
    X, y = clinic_table()
    model = pooled(short("dp", adjust=adjust, n_burn=20, n_draws=20), X, y)
    model.save(tmp_path / "model.capgm")
    np.testing.assert_array_equal(capgm.load(tmp_path / "model.capgm").predict(X), model.predict(X))
    assert "Adjust for more of the predictors." in " ".join(fit_text(model).split())


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("method", METHODS)
def test_a_loaded_model_is_the_one_that_was_saved(method, family, tmp_path):
    model, X, y = clinic_fit(method, family)
    model.save(tmp_path / "model.capgm")
    loaded = capgm.load(tmp_path / "model.capgm")
    assert type(loaded) is type(model) and loaded.get_params() == model.get_params()
    np.testing.assert_array_equal(
        loaded.predictive_scores(X[:9], y[:9]), model.predictive_scores(X[:9], y[:9])
    )
    assert loaded.diagnostics_ == model.diagnostics_
    pd.testing.assert_frame_equal(loaded.training_data_[0], model.training_data_[0])
    for level in model._posterior.levels:
        pd.testing.assert_frame_equal(loaded.profiles(level), model.profiles(level))
    assert [path.name for path in tmp_path.iterdir()] == ["model.capgm"]


@pytest.mark.parametrize(
    "version, name",
    [(1, method) for method in METHODS]
    + [(2, name) for name in ("adjusted", "exposure", "binary", "psbp-reg", "psbp-lgp")]
    + [(3, path.stem) for path in sorted(FIXTURES.with_name("model-v3").glob("*.capgm"))],
)
def test_models_of_every_version_still_give_their_answers(version, name):
    folder = FIXTURES.with_name(f"model-v{version}")
    model = capgm.load(folder / f"{name}.capgm")
    expected = json.loads((folder / "answers.json").read_text())[name]
    X, y = model.training_data_
    scores = model.predictive_scores(X, y)
    np.testing.assert_allclose([scores.mean.sum(), scores.lpds.sum()], expected["sums"], rtol=1e-4)
    assert model.labels_.tolist() == expected["labels"]
    assert model.diagnostics_.rhat["log_likelihood"] > 0
    assert str(getattr(model, "tree_", "")) == expected["tree"]
    if version == 3:  # which holds its chains' states
        with warnings.catch_warnings(action="ignore"):
            before = model.traces_["log_likelihood"]
            assert model.continue_fit(5).traces_["log_likelihood"].shape[1] == before.shape[1] + 5


def test_a_newer_version_is_refused(tmp_path):
    path = rewritten(
        tmp_path / "new", "model.json", lambda text: text.replace(b'"version": 1', b'"version": 4')
    )
    with pytest.raises(CapgmError, match="version 4.*Upgrade capgm"):
        capgm.load(path)


@pytest.mark.parametrize(
    "name, change, message",
    [
        ("response", lambda y: y.astype(object), "allow_pickle"),
        ("response", lambda y: y[:-1], "do not match"),
        ("chain0/group_codes", lambda codes: codes - 9, "do not match"),
        ("chain0/group_distributions", lambda labels: labels + 99, "do not match"),
        ("chain0/tree/predictors", lambda predictors: predictors + 99, "do not match"),
        ("chain1/atom_weights", lambda weights: weights[:, :, 1:], "do not match"),
    ],
)
def test_pickled_or_inconsistent_arrays_are_refused(name, change, message, tmp_path):
    with pytest.raises(CapgmError, match=f"damaged.*{message}"):
        capgm.load(rewritten(tmp_path / "model", f"{name}.npy", array_change(change)))


def test_an_array_that_claims_a_huge_shape_is_refused_before_room_is_made_for_it(tmp_path):
    def huge(data):
        file = io.BytesIO()
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<f8", "fortran_order": False, "shape": (10**11,)}
        )
        return file.getvalue() + data[-80:]

    with pytest.raises(CapgmError, match="response.npy claims to be larger than it is"):
        capgm.load(rewritten(tmp_path / "model", "response.npy", huge))


@pytest.mark.parametrize("member", ["model.json", "response.npy"])
def test_a_member_that_unpacks_to_gigabytes_is_refused_from_the_directory(member, tmp_path):
    path = rewritten(tmp_path / "model", member, lambda data: data)
    with zipfile.ZipFile(path, "a") as archive:
        archive.getinfo(member).file_size = 3_000_000_000
        archive.comment = b"so that the directory is written again"
    with pytest.raises(CapgmError, match="unpacks? to 3,000,"):
        capgm.load(path)


def test_files_that_are_not_models(tmp_path):
    whole = (FIXTURES / "capgm.capgm").read_bytes()
    for content in (b"", b"a,b\n1,2\n", whole[:-200], whole[:900] + bytes(300) + whole[1200:]):
        (tmp_path / "file").write_bytes(content)
        with pytest.raises(CapgmError, match="not a saved capgm model, or is damaged"):
            capgm.load(tmp_path / "file")
    for path in (tmp_path, tmp_path / "absent"):
        with pytest.raises(CapgmError, match="is not a file"):
            capgm.load(path)


def test_a_failed_save_leaves_the_earlier_file(tmp_path, monkeypatch):
    def fail(*arguments, **keywords):
        raise OSError("No space left on device")

    (tmp_path / "model").write_text("earlier")
    monkeypatch.setattr(np.lib.format, "write_array", fail)
    with pytest.raises(OSError, match="No space"):
        clinic_fit("dp")[0].save(tmp_path / "model")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]
    with pytest.raises(CapgmError, match="an existing folder"):
        clinic_fit("dp")[0].save(tmp_path / "absent" / "model")
