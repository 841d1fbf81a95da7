"""How the public API finds the server, which plugs itself in here when there is one."""

from collections.abc import Callable
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._server.job import Job

#: Calls the server by name, and waits for the answer.
Ask = Callable[[str, list[Any]], Any]

#: The job that this thread or task works for.
running: ContextVar["Job | None"] = ContextVar("running", default=None)

#: Acts for no request.
outside: Ask | None = None


def ask_outside(name: str, arguments: list[Any]) -> Any:
    if outside is None:
        raise RuntimeError(f"{name} needs a running fhirhook server")
    return outside(name, arguments)


def ask_as_running(otherwise: Ask) -> Ask:
    """Acts for the handler that is running, so that writes join its commit."""

    def ask(name: str, arguments: list[Any]) -> Any:
        job = running.get()
        return (job.ask if job and not job.returned else otherwise)(name, arguments)

    return ask
