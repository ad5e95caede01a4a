"""The source of a live function. A text counts only if it compiles to the function's own code."""

import __future__

import ast
import copy
import linecache
import re
import sys
import tokenize
import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from types import CodeType, FunctionType
from typing import Any

from capgm.errors import CapgmError

Definition = ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda

_TIMED = re.compile(r"""run_(line|cell)_magic\('time', ('', )?(?P<code>'.*'|".*")\)$""")

# Every text that each file has had when it was read, since it may be edited while its functions live on.
_TEXTS: dict[str, dict[str, None]] = {}


def definition_of(function: FunctionType) -> Definition:
    code = function.__code__
    texts = _texts(function)
    wanted = _behaviour(code)
    for text in texts:
        for statement, found in _compiled(text, code.co_flags & __future__.annotations.compiler_flag):
            if found.co_name == code.co_name and _behaviour(found) == wanted:
                return copy.deepcopy(_node(statement, found))
    if texts:
        raise CapgmError(
            f"has no source that matches it: {code.co_filename} has changed since it was defined. "
            "Run or import that file again."
        )
    raise CapgmError(
        "has no source, as when it is typed at Python's prompt or made by exec. "
        "Define it in a file or in a notebook's cell."
    )


def codes_in(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from codes_in(constant)


def _texts(function: FunctionType) -> list[str]:
    file = function.__code__.co_filename
    now = ["".join(linecache.getlines(file, function.__globals__))]  # notebooks keep their cells there
    with suppress(OSError, SyntaxError, ValueError), tokenize.open(file) as stream:
        now.append(stream.read())
    if file == "<string>" and sys.argv[:1] == ["-c"]:
        now.append(sys.orig_argv[-len(sys.argv)])
    if file.startswith("<timed "):
        now += _timed_cells()
    known = _TEXTS.setdefault(file, {})
    known.update(dict.fromkeys(filter(None, now)))
    return list(reversed(known))


def _timed_cells() -> list[str]:
    """IPython keeps a %%time cell as a call, with the cell's code as its last argument."""
    lines = (line for entry in list(linecache.cache.values()) if len(entry) == 4 for line in entry[2])
    calls = filter(None, map(_TIMED.search, lines))
    return [ast.literal_eval(call["code"]) for call in calls]


@lru_cache(maxsize=64)
def _compiled(text: str, flags: int) -> list[tuple[ast.Module, CodeType]]:
    """As a file and, as a notebook does it, a statement at a time. The two can give different code."""
    found: list[tuple[ast.Module, CodeType]] = []
    flags |= ast.PyCF_ALLOW_TOP_LEVEL_AWAIT
    with suppress(SyntaxError, ValueError), warnings.catch_warnings(action="ignore"):
        whole = ast.parse(text)
        parts = [whole, *(ast.Module([statement], []) for statement in whole.body)]
        for part, as_run in [*zip(parts, parts, strict=True), *_as_pytest_runs(whole, text)]:
            with suppress(SyntaxError):
                module = compile(as_run, "<source>", "exec", flags, dont_inherit=True)
                found += [(part, code) for code in codes_in(module)]
    return found


def _as_pytest_runs(tree: ast.Module, text: str) -> Iterator[tuple[ast.Module, ast.Module]]:
    """In a user's test, each `assert` has been rewritten."""
    if (pytest := sys.modules.get("_pytest.assertion.rewrite")) and "assert" in text:
        rewritten = ast.parse(text)
        pytest.rewrite_asserts(rewritten, text.encode())
        yield tree, rewritten


def _behaviour(code: CodeType) -> tuple[Any, ...]:
    """All of the code but its place in the file."""
    return (
        (code.co_code, code.co_exceptiontable, [_constant(value) for value in code.co_consts]),
        (code.co_names, code.co_varnames, code.co_freevars, code.co_cellvars),
        (code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount),
    )


def _constant(value: object) -> object:
    if isinstance(value, CodeType):
        return _behaviour(value)
    return sorted(map(repr, value)) if isinstance(value, frozenset) else repr(value)


def _node(tree: ast.Module, code: CodeType) -> Definition:
    nodes = [
        node
        for node in ast.walk(tree)
        if isinstance(node, Definition)
        and getattr(node, "name", "<lambda>") == code.co_name
        and min(part.lineno for part in (node, *getattr(node, "decorator_list", ()))) == code.co_firstlineno
    ]
    if len(nodes) > 1:
        nodes = [node for node in nodes if _holds(node, code)]
    return nodes[-1]  # the innermost


def _holds(node: Definition, code: CodeType) -> bool:
    """Tells apart the lambdas of one line."""
    arguments = [argument.arg for argument in (*node.args.posonlyargs, *node.args.args)]
    return arguments == list(code.co_varnames[: code.co_argcount]) and all(
        (node.lineno, node.col_offset) <= (line, column)
        and (end_line, end_column) <= (node.end_lineno, node.end_col_offset)
        for line, end_line, column, end_column in code.co_positions()
        if column or end_column
    )
