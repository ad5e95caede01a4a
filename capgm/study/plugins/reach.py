"""The part of a Python file that one of its definitions can depend on.

An edit to a method must not recompute the fits that use only the same file's generator. So a definition is
identified by the top-level statements that it reaches by name. Where that is unclear, they all count.
"""

import ast
import importlib.util
import re
from collections.abc import Iterator
from contextlib import suppress

DEFINITIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef)
LOOKUPS_BY_TEXT = {"globals", "eval", "exec"}
# pandas and numexpr evaluate a text, and look its names up where they were called from.
_EVALUATORS = {"eval", "evaluate"}
_NAME_IN_TEXT = re.compile(r"(?P<marked>(?<![\w.])@)?(?<![\w.])(?P<name>[^\W\d]\w*)(?P<called>\(|\.\w+\()?")


def plain_code(source: str | bytes) -> ast.Module:
    """Without comments, docstrings or layout."""
    module = _FormatStringsAsLists().visit(ast.parse(source))
    drop_docstrings(module)
    return module


def reached_code(source: str, name: str | None) -> ast.Module:
    """What `name` reaches (the whole file for None), without comments, docstrings or layout."""
    module = plain_code(source)
    statements = [
        part for statement in module.body if not _is_main_block(statement) for part in _split(statement)
    ]
    if name is None:
        return ast.Module(statements, [])

    defined_here = {node.name for node in statements if isinstance(node, DEFINITIONS)}
    bound = [_bound_name(statement, defined_here) for statement in statements]
    wanted: set[str | None] = {name, None}
    while True:
        reached = [statement for statement, binds in zip(statements, bound, strict=True) if binds in wanted]
        used = {used for statement in reached for used in _names_in(statement)}
        # A column in a formula may well have the name of some function.
        in_texts = names_in_texts(ast.Module(reached, [])).items()
        used |= {used for used, is_sure in in_texts if is_sure or used not in defined_here} - LOOKUPS_BY_TEXT
        if used & LOOKUPS_BY_TEXT or any("sys.modules" in ast.unparse(statement) for statement in reached):
            return ast.Module(statements, [])
        if used <= wanted:
            return ast.Module(reached, [])
        wanted |= used


def imported_modules(code: ast.AST) -> Iterator[str]:
    for node in ast.walk(code):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module


def imported_names(code: ast.AST, package: str = "") -> Iterator[str]:
    """Every name that may be a module's: `from a import b` gives `a.b`."""
    for node in ast.walk(code):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            with suppress(ImportError):
                module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                yield from (f"{module}.{alias.name}" for alias in node.names)


def names_in_texts(code: ast.AST) -> dict[str, bool]:
    """Those that a query, an expression or a formula may look up, and whether each is surely no column."""
    nodes = list(ast.walk(code))
    evaluates = any(
        isinstance(node, ast.Call) and node.args and ast.unparse(node.func).rpartition(".")[2] in _EVALUATORS
        for node in nodes
    )
    texts = [node.value for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str)]
    evaluates = evaluates or any(text.endswith(" @") or text == "@" for text in texts)  # a computed name
    # A formula may be put together from pieces.
    is_code = evaluates or any(re.search(r"(^|[\w) ])~(?!/)", text) for text in texts)
    names: dict[str, bool] = {}
    for text in texts:
        if "@" in text or evaluates or (is_code and not text.isidentifier()):
            for found in _NAME_IN_TEXT.finditer(text):
                if is_code or found["marked"]:
                    name = found["name"]
                    names[name] = names.get(name) or bool(found["marked"] or found["called"])
    return names


def _bound_name(statement: ast.stmt, defined_here: set[str]) -> str | None:
    """The one name that a statement binds, or None if it may do anything else besides."""
    match statement:
        case ast.FunctionDef() | ast.AsyncFunctionDef() | ast.ClassDef():
            registers = any(_names_in(decorator) & defined_here for decorator in statement.decorator_list)
            return None if registers else statement.name
        case ast.Import(names=[alias]) | ast.ImportFrom(names=[alias]) if alias.name != "*":
            return alias.asname or alias.name.partition(".")[0]
        case ast.Assign(targets=[ast.Name(id=name)]) | ast.AnnAssign(target=ast.Name(id=name)):
            return None if any(isinstance(node, ast.Call) for node in ast.walk(statement)) else name
    return None


def _names_in(code: ast.AST) -> set[str]:
    return {node.id for node in ast.walk(code) if isinstance(node, ast.Name)}


def _split(statement: ast.stmt) -> list[ast.stmt]:
    """One statement for each imported name, so that importing another changes nothing."""
    if isinstance(statement, ast.Import):
        return [ast.Import([alias]) for alias in statement.names]
    if isinstance(statement, ast.ImportFrom):
        return [ast.ImportFrom(statement.module, [alias], statement.level) for alias in statement.names]
    return [statement]


def _is_main_block(statement: ast.stmt) -> bool:
    return (
        isinstance(statement, ast.If)
        and not statement.orelse
        and ast.unparse(statement.test) == "__name__ == '__main__'"
    )


def drop_docstrings(module: ast.Module) -> None:
    for node in ast.walk(module):
        if isinstance(node, (ast.Module, *DEFINITIONS)) and ast.get_docstring(node) is not None:
            del node.body[0]


class _FormatStringsAsLists(ast.NodeTransformer):
    """Python 3.11 and 3.12 print an f-string differently, which would give one file two keys."""

    def visit_JoinedStr(self, node: ast.JoinedStr) -> ast.List:
        parts = [part for part in node.values if not isinstance(part, ast.Constant) or part.value]
        return ast.List([ast.Constant("f-string"), *map(self.visit, parts)], ast.Load())

    def visit_FormattedValue(self, node: ast.FormattedValue) -> ast.List:
        parts = [node.value, ast.Constant(node.conversion), node.format_spec or ast.Constant(None)]
        return ast.List(list(map(self.visit, parts)), ast.Load())
