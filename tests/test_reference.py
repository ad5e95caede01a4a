"""Each public class and function has a docstring whose example runs, and each flag a default."""

import copy
import doctest
import inspect
import re

import joblib
import pytest
from matplotlib import pyplot

import capgm
from capgm.cli.main import build_parser
from capgm.models import MixtureRegressor
from capgm.report import figures


def public_objects():
    found = {}
    for module in (capgm, figures):
        for name in module.__all__:
            found[name] = value = getattr(module, name)
            for base in value.__mro__ if inspect.isclass(value) else ():
                for member in vars(base).values():
                    member = getattr(member, "fn", member)  # inside scikit-learn's available_if
                    is_ours = inspect.isfunction(member) and member.__module__.startswith("capgm.")
                    if is_ours and member.__name__[0] != "_":
                        found[member.__qualname__] = member
    return found


PUBLIC = public_objects()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Shared, so that the examples that run the same study compute it once."""
    return tmp_path_factory.mktemp("examples")


@pytest.fixture(scope="module", autouse=True)
def each_fit_made_once():
    """Most examples begin with the same seeded fit."""
    real_fit, fitted = MixtureRegressor.fit, {}

    def fit(model, X, y, **event):
        key = joblib.hash([type(model), model.get_params(), X, y, event])
        if key not in fitted:
            fitted[key] = copy.deepcopy(real_fit(model, X, y, **event))
        vars(model).update(vars(copy.deepcopy(fitted[key])))
        return model

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(MixtureRegressor, "fit", fit)
        yield


@pytest.mark.filterwarnings("ignore::capgm.errors.CapgmWarning")
@pytest.mark.parametrize("name", PUBLIC)
def test_a_docstring_names_every_parameter_and_its_example_runs(name, folder, monkeypatch):
    value, text = PUBLIC[name], inspect.getdoc(PUBLIC[name])
    if not (inspect.isclass(value) and issubclass(value, Exception | capgm.Study)):
        entries = re.findall(r"^\**(\w[\w, ]*)(?: : .*)?$", text.partition("Parameters\n")[2], re.MULTILINE)
        named = {part.strip() for entry in entries for part in entry.split(",")}
        assert set(inspect.signature(value).parameters) - {"self"} <= named
    if inspect.isfunction(value) and inspect.signature(value).return_annotation is not None:
        assert "Returns\n-------" in text
    monkeypatch.chdir(folder)
    example, report = doctest.DocTestParser().get_doctest(text, {}, name, None, 0), []
    failed, _ = doctest.DocTestRunner().run(example, out=report.append)
    pyplot.close("all")
    assert example.examples and not failed, "".join(report)


def test_the_help_of_every_flag_that_takes_a_value_gives_its_default():
    (commands,) = build_parser()._subparsers._group_actions
    silent = [
        f"{name} {action.option_strings[0]}"
        for name, command in commands.choices.items()
        for action in command._actions
        if action.option_strings
        and action.nargs != 0
        and not action.required
        and "default" not in action.help
    ]
    assert silent == []
