import ast
import re
import subprocess
import sys
from collections import namedtuple
from pathlib import Path

import capgm

PACKAGE = Path(capgm.__file__).parent
LAYERS = ["mcmc", "posterior", "models", "data", "study", "report", "workflows", "cli"]
STUDY_LAYERS = [
    *("names", "threads", "overriding", "environment", "stopping", "process_group", "signatures"),
    *("measures", "plugins", "plan", "spec", "record", "fitting", "compat", "stored_results", "archive"),
    *("tracking", "slurm", "execution", "remote", "driver"),
]


def imports():
    for path in PACKAGE.rglob("*.py"):
        place = path.relative_to(PACKAGE).parts
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from ((place, alias.name.split(".")) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from ((place, [*node.module.split("."), alias.name]) for alias in node.names)


def test_imports_point_one_way():
    pairs = {(place[0], name[1]) for place, name in imports() if name[0] == "capgm" and len(name) > 1}
    layered = [pair for pair in pairs if set(pair) <= set(LAYERS)]
    assert ("cli", "study") in layered
    assert [
        (a, b) for a, b in layered if LAYERS.index(b) > LAYERS.index(a) or (a, b) == ("report", "study")
    ] == []


def test_imports_point_one_way_inside_study():
    pairs = {
        (place[1].removesuffix(".py"), name[2])
        for place, name in imports()
        if place[0] == "study" and name[:2] == ["capgm", "study"]
    }
    assert ("driver", "record") in pairs
    assert [(a, b) for a, b in pairs if STUDY_LAYERS.index(b) > STUDY_LAYERS.index(a)] == []


def test_common_helpers_import_no_layer():
    assert [name for place, name in imports() if place[0] == "common" and set(name[1:2]) & set(LAYERS)] == []


def test_one_package_talks_to_ray_and_one_to_mlflow():
    users = {(name[0], *place[:2]) for place, name in imports() if name[0] in ("ray", "mlflow", "pickle")}
    assert users == {("ray", "study", "execution"), ("mlflow", "study", "tracking")}


def test_private_names_of_ray_and_mlflow_are_imported_in_one_file_each():
    users = {
        place[-1]
        for place, name in imports()
        if (name[0] == "ray" and any(part.startswith(("_", "experimental")) for part in name))
        or name[:2] == ["mlflow", "store"]
    }
    assert users == {"ray_internals.py", "mlflow_internals.py"}


def test_a_worker_loads_the_estimators_only_for_a_fit_that_needs_them():
    program = "import sys, capgm.study.execution.tasks; print({'sklearn', 'capgm.models'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout == "set()\n"


def test_private_names_of_libraries_are_used_only_where_the_manual_lists_them():
    own, used = set(), {}
    for path in PACKAGE.rglob("*.py"):
        names = used[path.relative_to(PACKAGE).as_posix()] = set()
        for node in ast.walk(ast.parse(path.read_text())):
            match node:
                case ast.FunctionDef(name) | ast.ClassDef(name) | ast.Name(name, ast.Store()):
                    own.add(name)
                case ast.Attribute(ast.Name("self"), name, ast.Store()):
                    own.add(name)
                case ast.Attribute(ast.Name(module)) if module in sys.stdlib_module_names:
                    pass
                case ast.Attribute(_, name) | ast.alias(name) | ast.ImportFrom(name):
                    names.update(name.split("."))
                case ast.Call(ast.Name("getattr" | "hasattr" | "setattr"), [_, ast.Constant(name), *_]):
                    names.add(name)
    own |= {*dir(namedtuple("Any", [])), "_exit"}  # public in Python and in C
    users = {
        file for file, names in used.items() if any(re.fullmatch(r"_\w*[^_]", name) for name in names - own)
    }
    manual = (Path(__file__).parents[1] / "docs/architecture.md").read_text()
    listed = re.findall(r"`(\S+\.py)`", manual[manual.index("| Library |") : manual.index("## Layout")])
    assert "mcmc/kernel_cache.py" in users and users - set(listed) == set()
