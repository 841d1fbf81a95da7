"""Prints the Python API from its source, which reads the same on every version of Python."""

import ast
import importlib
import inspect
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2] / "python"
MODULES = ["fhirhook", "fhirhook.testing", "fhirhook.pytest_plugin", "iris_fhir_python_strategy"]
sys.path.insert(0, str(ROOT))


def is_public(name):
    return not name.startswith("_") or name.endswith("__")


def outline(node, indent=""):
    if isinstance(node, ast.ClassDef):
        yield f"{indent}class {node.name}({', '.join(map(ast.unparse, node.bases))})"
        for member in node.body:
            yield from outline(member, f"{indent}    ")
    elif isinstance(node, ast.FunctionDef) and is_public(node.name):
        result = ast.unparse(node.returns) if node.returns else "?"
        yield f"{indent}def {node.name}({ast.unparse(node.args)}) -> {result}"
    elif isinstance(node, ast.AnnAssign) and is_public(ast.unparse(node.target)):
        yield f"{indent}{ast.unparse(node)}"


def definition(value):
    """Of a class or function, or of an object's class. A type alias has none."""
    value = inspect.unwrap(value)
    named = value if inspect.isclass(value) or inspect.isfunction(value) else type(value)
    file = getattr(sys.modules[named.__module__], "__file__", "")
    if not file.startswith(str(ROOT)):
        return []
    nodes = ast.parse(Path(file).read_text()).body
    return [node for node in nodes if getattr(node, "name", None) == named.__name__]


for module in map(importlib.import_module, MODULES):
    for name in sorted(module.__all__):
        print(f"{module.__name__}.{name}")
        for node in definition(getattr(module, name)):
            print("\n".join(outline(node, "    ")))

print("Handler arguments")
for point, arguments in importlib.import_module("fhirhook._points").ARGUMENTS.items():
    print(f"    {point}({', '.join(arguments)})")
