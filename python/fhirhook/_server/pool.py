"""Threads for jobs: as many as are waiting on something, and otherwise as few as can be."""

import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress

_MAX_THREADS = 4096
_IDLE_SECONDS = 30


class Abandoned(BaseException):
    """Raised in a handler that is past its deadline. It ends the thread."""


def interrupt(thread: threading.Thread) -> None:
    """Takes effect when the thread next runs Python code, so it stops a loop but not a sleep."""
    with suppress(ImportError):
        import ctypes

        if thread.ident and thread.is_alive():
            target = ctypes.c_ulong(thread.ident)
            ctypes.pythonapi.PyThreadState_SetAsyncExc(target, ctypes.py_object(Abandoned))


class Pool:
    """Keeps one more thread on its way while work is queued.

    That thread gets the GIL only if the one at work blocks or runs long. So a batch of quick jobs
    costs two wake-ups, where a thread for each would have them all fight for the GIL.
    """

    def __init__(self) -> None:
        self.queue: deque[Callable[[], None]] = deque()
        self._lock = threading.Lock()
        self._idle: list[threading.Lock] = []
        self._waking = False
        self._threads = 0

    def wake(self) -> None:
        with self._lock:
            if self._waking or not self.queue:
                return
            if self._idle:
                self._waking = True
                self._idle.pop().release()
                return
            if self._threads >= _MAX_THREADS:
                return
            self._waking = True
            self._threads += 1
        try:
            threading.Thread(target=self._serve, name="hook", daemon=True).start()
        except RuntimeError:
            # The system has no more threads. The work waits for a free one, or for its deadline.
            with self._lock:
                self._waking = False
                self._threads -= 1

    def _serve(self) -> None:
        alarm = threading.Lock()
        alarm.acquire()
        try:
            with suppress(Abandoned):
                self._waking = False
                while self._work() or self._rest(alarm):
                    pass
        finally:
            with self._lock:
                self._threads -= 1

    def _work(self) -> bool:
        try:
            work = self.queue.popleft()
        except IndexError:
            return False
        if self.queue and not self._waking:
            self.wake()
        work()
        return True

    def _rest(self, alarm: threading.Lock) -> bool:
        with self._lock:
            if self.queue:
                return True
            self._idle.append(alarm)
        if not alarm.acquire(timeout=_IDLE_SECONDS):
            with self._lock:
                if alarm in self._idle:
                    self._idle.remove(alarm)
                    return False
            alarm.acquire()
        self._waking = False
        return True
