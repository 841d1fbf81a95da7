"""The one event loop on which every `async def` handler runs, so that they can share a session."""

import threading
import time
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from .pool import interrupt

if TYPE_CHECKING:
    import asyncio


class Loop:
    def __init__(self) -> None:
        self.thread = threading.Thread(target=self._run, name="async hooks", daemon=True)
        #: When the loop was asked for a sign of life that it has not given yet.
        self.silent_since: float | None = None
        self._loop: asyncio.AbstractEventLoop | None = None
        self._lock = threading.Lock()

    def wait(
        self, awaitable: Awaitable[Any], on_start: Callable[[Callable[[], None]], None]
    ) -> Any:
        """Blocks until `awaitable` is done. `on_start` is handed a way to stop it."""
        import asyncio  # Slow to import, and most hooks never need it.

        loop = self._started()
        tasks: list[object] = []

        async def run() -> tuple[Any, BaseException | None]:
            tasks.append(asyncio.current_task())
            try:
                return await awaitable, None
            except BaseException as error:  # Even SystemExit is the handler's, not the loop's.
                return None, error

        def stop() -> None:
            future.cancel()
            if tasks and asyncio.current_task(loop) is tasks[0]:
                interrupt(self.thread)
            self.silent_since = self.silent_since or time.monotonic()
            loop.call_soon_threadsafe(setattr, self, "silent_since", None)

        future = asyncio.run_coroutine_threadsafe(run(), loop)
        on_start(stop)
        result, error = future.result()
        if error is not None:
            raise error
        return result

    def _started(self) -> "asyncio.AbstractEventLoop":
        import asyncio

        with self._lock:
            if self._loop is None:
                self._loop = asyncio.new_event_loop()
                # With the usual handful of threads, nested calls by `to_thread` would deadlock.
                self._loop.set_default_executor(ThreadPoolExecutor(max_workers=4096))
                self.thread.start()
            return self._loop

    def _run(self) -> None:
        while self._loop:
            # A stray task's SystemExit, or an interruption that came a moment late.
            with suppress(BaseException):
                self._loop.run_forever()
