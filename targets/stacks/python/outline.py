"""Reads a Python file from standard input, and prints its outline as outline.ts describes it."""

from __future__ import annotations

import ast
import hashlib
import json
import sys

FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef)
functions: list[dict] = []
bindings: dict[str, str] = {}


def digest_of(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def fields_of(node: ast.AST, path: str, parent: int | None) -> str:
    # Annotations stay, since FastAPI and Pydantic act on them.
    return type(node).__name__ + "".join(
        f"{field}({text_of(value, path, parent)})" for field, value in ast.iter_fields(node) if field != "kind"
    )


def add_function(node: ast.FunctionDef | ast.AsyncFunctionDef, path: str, parent: int | None) -> None:
    # The line of its first decorator is the one that a code object gives.
    start = [min(part.lineno for part in [node, *node.decorator_list]), 0]
    end = [(node.end_lineno or node.lineno) + 1, 0]
    path = f"{path}/{node.name}"
    outlined = {"name": node.name, "path": path, "line": node.lineno, "start": start, "end": end}
    outlined.update(body=[start, end], anchor=start)
    if parent is not None:
        outlined["parent"] = parent
    functions.append(outlined)
    outlined["digest"] = digest_of(fields_of(node, path, len(functions) - 1))


def text_of(node: object, path: str, parent: int | None) -> str:
    """The code as text, or nothing where it does nothing. The functions in it are outlined on the way."""
    if isinstance(node, list):
        return ",".join(filter(None, (text_of(item, path, parent) for item in node)))
    if not isinstance(node, ast.AST):
        return ascii(node)
    if isinstance(node, ast.Pass) or (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)):
        return ""
    if isinstance(node, FUNCTIONS):
        add_function(node, path, parent)
        return "" if parent is None else "function"
    if parent is None and isinstance(node, (ast.Import, ast.ImportFrom)):
        origin = "." * getattr(node, "level", 0) + (getattr(node, "module", None) or "")
        bindings.update({alias.asname or alias.name: f"{origin} {alias.name}" for alias in node.names})
        return ""
    return fields_of(node, f"{path}/{node.name}" if isinstance(node, ast.ClassDef) else path, parent)


digest = digest_of(text_of(ast.parse(sys.stdin.buffer.read()), "", None))
print(json.dumps({"functions": functions, "digest": digest, "bindings": bindings}))
