"""Runs the server's side of the test kit, and trades lines of JSON with it."""

import shutil
import subprocess
import sys
import threading
from pathlib import Path
from typing import Any

from ._errors import from_wire
from ._json import dumps, loads

#: Tells an answer from what a TypeScript hook prints.
_ANSWER = "\x1e"
_CLOSE_SECONDS = 60


class Bridge:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._process = subprocess.Popen(
            [*_command(), "test-bridge"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            encoding="utf-8",
            errors="backslashreplace",
        )

    def open(self, options: dict[str, Any]) -> None:
        answer = self._trade(options)
        if "error" in answer:
            raise RuntimeError(answer["error"]["message"])

    def ask(self, name: str, arguments: list[Any]) -> Any:
        answer = self._trade([name, arguments])
        if "error" in answer:
            raise from_wire(**answer["error"])
        return answer.get("value")

    def close(self) -> None:
        try:
            sys.stdout.write(self._process.communicate(timeout=_CLOSE_SECONDS)[0])
        finally:
            self._process.kill()

    def _trade(self, message: Any) -> dict[str, Any]:
        requests, answers = self._process.stdin, self._process.stdout
        assert requests and answers
        with self._lock:
            if requests.closed:
                raise RuntimeError("The test repository is closed")
            requests.write(f"{dumps(message)}\n")
            requests.flush()
            for line in answers:
                printed, mark, text = line.rpartition(_ANSWER)
                sys.stdout.write(printed if mark else line)
                if mark:
                    answer: dict[str, Any] = loads(text)
                    return answer
        raise RuntimeError(f"fhirhook ended with exit code {self._process.wait()}")


def _command() -> list[str]:
    """The server that this package came with, else the project's, else the one on PATH."""
    beside = Path(__file__).parents[2] / "dist" / "cli" / "main.js"
    if beside.exists():
        return ["node", str(beside)]
    local = (folder / "node_modules/.bin/fhirhook" for folder in (Path.cwd(), *Path.cwd().parents))
    found = next((str(path) for path in local if path.exists()), None) or shutil.which("fhirhook")
    if not found:
        raise RuntimeError(
            "The test kit needs the fhirhook server: install it with npm in this project, "
            "or put its command on PATH"
        )
    return [found]
