"""Imports the hook modules, and describes what they declared."""

import importlib
import importlib.util
import inspect
import os
import sys
import sysconfig
import traceback
from pathlib import Path
from typing import Any

from .._decorators import Declaration, declarations, facade_methods
from .job import Job
from .work import Answer

_PACKAGES = str(Path(__file__).parents[2])
_STANDARD = sysconfig.get_path("stdlib")
_folders: list[str] = []


class _Refusal(Exception):
    """Says where and why start-up stops."""


def load(job: Job) -> Answer:
    modules = job.message["modules"]
    places = {module["file"]: module["module"] for module in modules if "file" in module}
    declarations.state = "loading"
    before = set(sys.modules)
    handlers: list[dict[str, Any]] = []
    try:
        for module in modules:
            _import(module)
            for declaration in declarations.all[len(handlers) :]:
                # A module that another imports first still keeps its own place in the order.
                place = places.get(declaration.file, module["module"])
                handlers.append({**_describe(declaration), "module": place})
    except _Refusal as refusal:
        return {"refusal": str(refusal), "sources": _sources(before)}, []
    finally:
        declarations.state = "loaded"
    return {"handlers": handlers, "sources": _sources(before)}, []


def _sources(before: set[str]) -> list[str]:
    """The hook author's own files among the modules that have been imported since."""
    added = [module for name, module in list(sys.modules.items()) if name not in before]
    files = [getattr(module, "__dict__", {}).get("__file__") for module in added]
    return [file for file in files if isinstance(file, str) and _is_own(file)]


def _is_own(file: str) -> bool:
    return not file.startswith((_PACKAGES + os.sep, _STANDARD, "<")) and "-packages/" not in file


def _import(module: dict[str, Any]) -> None:
    try:
        if "file" in module:
            _import_file(Path(module["file"]))
        else:
            for folder in reversed(module["folders"]):
                _search_in(folder)
            importlib.import_module(module["name"])
    except BaseException as error:
        where = _place_of(error) or module.get("file", "FHIR_CUSTOMIZATION_MODULE")
        raise _Refusal(f"{where}: {_reason(error)}") from None


def _import_file(file: Path) -> None:
    folder, name = file.parent, file.stem
    while (folder / "__init__.py").exists() and folder.name.isidentifier():
        folder, name = folder.parent, f"{folder.name}.{name}"
    _search_in(str(folder))
    _search_in(str(file.parent))
    if _finds(name, file):
        # Under its own name, so that a sibling that imports it does not run it a second time.
        importlib.import_module(name)
        return
    # The name is taken, as by a standard module, or is not one that Python can import.
    name = f"hook_{len(sys.modules)}_{file.stem.replace('.', '_')}"
    spec = importlib.util.spec_from_file_location(name, file)
    assert spec and spec.loader
    sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules[name])


def _finds(name: str, file: Path) -> bool:
    try:
        spec = importlib.util.find_spec(name) if "." not in file.stem else None
    except (ModuleNotFoundError, ValueError):
        return False
    return spec is not None and spec.origin == str(file)


def _search_in(folder: str) -> None:
    """Puts a folder after the standard library, and before installed packages and other hooks."""
    if folder in _folders:
        sys.path.remove(folder)
    else:
        _folders.append(folder)
    later = [
        index
        for index, entry in enumerate(sys.path)
        if entry in _folders or entry.endswith(("site-packages", "dist-packages"))
    ]
    sys.path.insert(min(later, default=len(sys.path)), folder)
    # Two folders may each have a `_shared.py`, and each must get its own.
    declaring = {each.file for each in declarations.all}
    for name, module in list(sys.modules.items()):
        file = getattr(module, "__dict__", {}).get("__file__") or ""
        home = os.path.dirname(file)
        shadowed = home in _folders and home != folder and file not in declaring
        if shadowed and "." not in name and os.path.exists(f"{folder}/{name}.py"):
            del sys.modules[name]


def _describe(declaration: Declaration) -> dict[str, Any]:
    point, target = declaration.point, declaration.target
    where = f"{declaration.file}:{declaration.line}"
    if target is None:
        raise _Refusal(f"{where}: {point} was given no handler; expected @fhir.{point}(...)")
    described = {
        **declaration.options,
        "point": point,
        "name": getattr(target, "__name__", type(target).__name__),
        "file": declaration.file,
        "line": declaration.line,
    }
    if point == "operation":
        described["description"] = inspect.getdoc(target)
    if point == "facade":
        try:
            made = (each.run for each in declarations.all if type(each.run) is target)
            declaration.run = next(made, None) or target()
            described["methods"] = facade_methods(declaration.run)
        except BaseException as error:
            raise _Refusal(f"{_place_of(error) or where}: {_reason(error)}") from None
    return {name: value for name, value in described.items() if value is not None}


def _place_of(error: BaseException) -> str | None:
    """The innermost line that is the hook author's own."""
    if isinstance(error, SyntaxError) and error.filename and os.path.exists(error.filename):
        return f"{error.filename}:{error.lineno}"
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        if _is_own(frame.filename):
            return f"{frame.filename}:{frame.lineno}"
    return None


def _reason(error: BaseException) -> str:
    text = error.msg if isinstance(error, SyntaxError) else str(error)
    reason = f"{type(error).__name__}: {' '.join(text.split())}"
    if isinstance(error, ModuleNotFoundError):
        if error.name == "iris":
            return f"{reason}; there is no IRIS here, see docs/iris.md"
        return f"{reason}; install it for {sys.executable}, or choose another with --python"
    return reason
