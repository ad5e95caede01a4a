"""A live function as a top-level `def`, with its defaults and outside names as they are now."""

import ast
import builtins
import dis
import functools
import importlib.util
import inspect
from contextlib import suppress
from types import FunctionType, ModuleType
from typing import Any

from capgm.errors import CapgmError
from capgm.study.plugins.inline.finding import Definition, codes_in, definition_of
from capgm.study.plugins.inline.origins import is_installed
from capgm.study.plugins.inline.program import UNDEFINED, Program
from capgm.study.plugins.reach import drop_docstrings, names_in_texts

_READS = {"LOAD_GLOBAL", "LOAD_NAME"}
# A decorator may copy these among a function's own attributes.
_DESCRIPTIVE = {*functools.WRAPPER_ASSIGNMENTS, "cache_parameters"}
_WRITES = {"STORE_GLOBAL", "DELETE_GLOBAL"}
_CELL_WRITES = {"STORE_DEREF", "DELETE_DEREF"}


def write_function(program: Program, function: FunctionType, name: str) -> str:
    """Decorators are left out: the live object already is what they made."""
    try:
        found = definition_of(function)
    except CapgmError as error:
        raise program.refusal(str(error)) from None
    _drop_annotations(found)
    name = program.name_for(function, name or function.__name__)
    body: list[Any] = [ast.Return(found.body)] if isinstance(found, ast.Lambda) else found.body
    rewriter = _Rewriter(program, function, found)
    statement = "async def" if isinstance(found, ast.AsyncFunctionDef) else "def"
    module: Any = ast.parse(f"{statement} {name}(): pass")
    module.body[0].body = body
    drop_docstrings(module)
    module.body[0].body = [rewriter.visit(part) for part in module.body[0].body]
    rewriter.bind_names_in_texts(module)
    module.body[0].args = _live_arguments(program, function, found.args)
    for node in ast.walk(module):
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef) and not node.body:
            node.body = [ast.Pass()]  # it held a docstring alone
    program.define(function, name, f"\n{ast.unparse(ast.fix_missing_locations(module))}\n")

    def write_attributes() -> None:
        renamed = {} if name == function.__name__ else {"__name__": function.__name__}
        own = {key: value for key, value in vars(function).items() if key not in _DESCRIPTIVE}
        for attribute, value in (renamed | own).items():
            program.statements.append(f"{name}.{attribute} = {program.expression(value)}")

    program.later(write_attributes)
    return name


def _live_arguments(program: Program, function: FunctionType, arguments: ast.arguments) -> ast.arguments:
    def default(name: str, value: object) -> ast.expr:
        with program.inside(name):
            return ast.parse(program.expression(value), mode="eval").body

    positional = [argument.arg for argument in (*arguments.posonlyargs, *arguments.args)]
    values, by_name = function.__defaults__ or (), function.__kwdefaults__ or {}
    arguments.defaults = list(map(default, positional[len(positional) - len(values) :], values))
    arguments.kw_defaults = [
        default(only.arg, by_name[only.arg]) if only.arg in by_name else None for only in arguments.kwonlyargs
    ]
    return arguments


def _drop_annotations(definition: Definition) -> None:
    """They change no result, and may name what was imported only for a type checker."""
    for node in ast.walk(definition):
        if isinstance(node, ast.arg):
            node.annotation = None
        elif isinstance(node, ast.FunctionDef):
            node.returns = None


def _outside_values(program: Program, function: FunctionType) -> dict[str, object]:
    """By name: the globals, built-ins and variables of enclosing functions that the code reads."""
    code, values = function.__code__, {}
    for inner in codes_in(code):
        for step in dis.get_instructions(inner):
            name = step.argval
            if step.opname in _WRITES or (step.opname in _CELL_WRITES and name in code.co_freevars):
                raise program.refusal(
                    f"assigns to the outside variable `{name}`, so a fit would depend on those that ran "
                    "before it. Keep no state between calls."
                )
            if step.opname in _READS:
                values[name] = function.__globals__.get(name, vars(builtins).get(name, UNDEFINED))
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        values[name] = UNDEFINED
        with suppress(ValueError):
            values[name] = cell.cell_contents
    for name, value in values.items():
        if value is eval or value is exec or value is globals:
            raise program.refusal(
                f"calls {name}(), so capgm cannot tell what it uses. Refer to those names directly."
            )
    return values


class _Rewriter(ast.NodeTransformer):
    """Makes a body mean at the top of the new file what it meant where it was."""

    def __init__(self, program: Program, function: FunctionType, definition: Definition) -> None:
        self.program, self.function = program, function
        self.outside = _outside_values(program, function)
        codes = list(codes_in(function.__code__))
        self.locals = {name for code in codes for name in (*code.co_varnames, *code.co_cellvars)}
        self.parameters = {node.arg for node in ast.walk(definition) if isinstance(node, ast.arg)}
        self.own_imports: dict[str, ModuleType] = {}
        scopes = function.__code__.co_qualname.split(".")
        pairs = zip(scopes, scopes[1:], strict=False)
        classes = [scope for scope, inner in pairs if "<locals>" not in (scope, inner)]
        self.private_prefix = f"_{classes[-1].lstrip('_')}" if classes else ""

    def bind_names_in_texts(self, code: ast.AST) -> None:
        """As in query("y < @CUTOFF"). A notebook's leftover `x` must not pass for a formula's column."""
        for name, is_sure in names_in_texts(code).items():
            is_constant = name.isupper() and len(name) > 2 and name.replace("_", "").isalpha()
            if not (is_sure or is_constant) or name in self.locals or name not in self.function.__globals__:
                continue
            if self.program.bind(name, self.function.__globals__[name]) != name:
                raise self.program.refusal(
                    f"names `{name}` in a string, and something else has that name too. Rename one."
                )

    def visit_Name(self, node: ast.Name) -> ast.Name:
        if node.id in self.own_imports:
            self.program.bind(node.id, self.own_imports[node.id])  # which refuses it
        if node.id not in self.outside:
            return node
        name = self.program.bind(node.id, self.outside[node.id], self.locals - {node.id})
        if name != node.id and node.id in self.parameters:
            raise self.program.refusal(f"uses the name `{node.id}` for too many things. Rename one of them.")
        return ast.Name(name, node.ctx)

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        if node.attr.startswith("__") and not node.attr.endswith("__"):
            node.attr = self.private_prefix + node.attr
        module = self._module_at(node.value)
        if module is not None and not is_installed(module.__name__) and isinstance(node.ctx, ast.Load):
            return self._bound(node.attr, getattr(module, node.attr, UNDEFINED))
        if (
            module is not None
            and (inner := self._module_at(node))
            and inner.__name__.endswith(f".{node.attr}")
        ):
            # `import scipy.stats` binds scipy alone, and a worker must import the rest too.
            self.program.expression(inner)
        return self.generic_visit(node)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        is_bare_super = isinstance(node.func, ast.Name) and node.func.id == "super" and not node.args
        self.generic_visit(node)
        if is_bare_super and isinstance(owner := self.outside.get("__class__"), type):
            instance = ast.Name(self.function.__code__.co_varnames[0], ast.Load())
            node.args = [self._bound(owner.__name__, owner), instance]
        return node

    def visit_Import(self, node: ast.Import) -> ast.stmt:
        for alias in list(node.names):
            if module := self._own_module(alias.name):
                top = alias.name.partition(".")[0]
                self.own_imports[alias.asname or top] = (
                    module if alias.asname else importlib.import_module(top)
                )
                node.names.remove(alias)
        return node if node.names else ast.Pass()

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.stmt:
        module = self._own_module("." * node.level + (node.module or ""))
        if module is None:
            return node
        targets = [ast.Name(alias.asname or alias.name, ast.Store()) for alias in node.names]
        values = [self._bound(alias.name, getattr(module, alias.name, UNDEFINED)) for alias in node.names]
        return ast.Assign([ast.Tuple([*targets], ast.Store())], ast.Tuple([*values], ast.Load()))

    def visit_Global(self, node: ast.Global) -> ast.Pass:
        return ast.Pass()  # the function only reads them

    def _bound(self, wanted: str, value: object) -> ast.Name:
        return ast.Name(self.program.bind(wanted, value, self.locals), ast.Load())

    def _module_at(self, node: ast.expr) -> ModuleType | None:
        value: object = None
        if isinstance(node, ast.Name):
            value = self.own_imports.get(
                node.id, None if node.id in self.locals else self.outside.get(node.id)
            )
        elif isinstance(node, ast.Attribute) and (module := self._module_at(node.value)):
            with suppress(Exception):
                value = getattr(module, node.attr)
        return value if inspect.ismodule(value) else None

    def _own_module(self, name: str) -> ModuleType | None:
        """A module that the body imports, if it is the user's, which workers do not have."""
        package = self.function.__globals__.get("__package__")
        try:
            name = importlib.util.resolve_name(name, package)
            return None if is_installed(name) else importlib.import_module(name)
        except ImportError:
            return None
