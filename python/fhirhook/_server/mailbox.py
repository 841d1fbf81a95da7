"""Trades messages with the server, which keeps at most one `exchange` call in flight.

pythonia serves one call at a time, so no handler runs inside one. A message is a line of JSON and
any number of resource texts, joined by control characters that JSON text cannot contain.
"""

import contextvars
import itertools
import os
import select
import threading
import time
import traceback
from collections import deque
from contextlib import suppress
from functools import partial
from queue import SimpleQueue
from typing import Any

from .. import _link
from .._errors import from_wire, to_wire
from .._json import dumps, loads
from . import modules, work
from .job import Job, Rubbish
from .loop import Loop
from .pool import Abandoned, Pool, interrupt
from .session import Session

_BETWEEN_MESSAGES = "\x1e"
_BETWEEN_PARTS = "\x1f"
_WORK = {"load": modules.load, "call": work.call, "screen": work.screen, "sift": work.sift}

#: How long quick jobs get to finish together, so that their answers share a reply.
_GATHER_SECONDS = 0.001
#: How often deadlines are checked. A reply is also the sign of life that the server watches for.
_SWEEP_SECONDS = 0.05
_IDLE_SECONDS = 0.25
_MAX_STUCK_THREADS = 64
_MAX_STUCK_SECONDS = 60


class Mailbox:
    def __init__(self, channel: int, seconds: float, timed: bool) -> None:
        self.seconds = seconds
        self.timed = timed
        self.loop = Loop()
        self._pool = Pool()
        self._channel = channel
        self._outbox: deque[str] = deque()
        #: Whoever takes a job out of here answers for it: its thread, or the sweep.
        self._jobs: dict[int, Job] = {}
        self._sessions: dict[int, Session] = {}
        self._asks: dict[int, tuple[SimpleQueue[dict[str, Any]], Job | None]] = {}
        self._ask_ids = itertools.count()
        self._stuck: list[tuple[threading.Thread, float]] = []
        self._next_sweep = 0.0
        self._listening = self._gathering = False
        self._bell, self._bell_push = os.pipe()
        _link.outside = partial(self.ask, job=None)

    def exchange(self, incoming: str) -> str:
        """Takes messages, and gives back what is ready as soon as either side has more to say."""
        for frame in incoming.split(_BETWEEN_MESSAGES) if incoming else ():
            header, *texts = frame.split(_BETWEEN_PARTS)
            self._receive(loads(header), texts)
        self._gathering = self._listening = True
        if self._pool.queue:
            self._pool.wake()
            self._listen(_GATHER_SECONDS, [self._bell])
        self._gathering = False
        self._listening = True
        if not self._outbox:
            self._listen(
                _SWEEP_SECONDS if self._jobs else _IDLE_SECONDS, [self._bell, self._channel]
            )
        self._listening = False
        self._sweep()
        return _BETWEEN_MESSAGES.join([self._outbox.popleft() for _ in range(len(self._outbox))])

    def ask(self, name: str, arguments: list[Any], job: Job | None) -> Any:
        # FHIRPath is answered at once and runs no hook, so it alone cannot hold up the loop.
        if threading.current_thread() is self.loop.thread and name != "fhirpath":
            raise RuntimeError(
                f"{name} would block every async handler; "
                "call it as `await asyncio.to_thread(function, *arguments)`"
            )
        number = next(self._ask_ids)
        text = dumps(arguments)
        message = {"ask": number, "name": name, "job": job and job.message["id"]}
        if job and job.session and name == "dispatch":
            message["context"] = job.session.changes()
        replies: SimpleQueue[dict[str, Any]] = SimpleQueue()
        self._asks[number] = replies, job
        self._post(dumps(message) + _BETWEEN_PARTS + text)
        reply = replies.get()
        if "error" in reply:
            raise from_wire(**reply["error"])
        return reply.get("value")

    def _listen(self, seconds: float, sources: list[int]) -> None:
        if self._bell in select.select(sources, [], [], seconds)[0]:
            os.read(self._bell, 4096)

    def _post(self, frame: str) -> None:
        self._outbox.append(frame)
        if self._listening and not (self._gathering and self._pool.queue):
            self._listening = False
            os.write(self._bell_push, b".")

    def _receive(self, message: dict[str, Any], texts: list[str]) -> None:
        kind = message["kind"]
        if kind == "end":
            for number in message["sessions"]:
                if number in self._sessions:
                    self._sessions.pop(number).end()
        elif kind == "exit":
            raise SystemExit
        elif kind == "reply":
            replies, asker = self._asks.pop(message["ask"])
            if asker and asker.session and "context" in message:
                asker.session.apply(message["context"])
            replies.put(message)
        else:
            session = None
            if "session" in message:
                session = self._sessions.get(message["session"]) or Session()
                self._sessions[message["session"]] = session
                if "context" in message:
                    session.apply(message["context"])
            job = self._jobs[message["id"]] = Job(self, message, texts, session)
            self._pool.queue.append(partial(contextvars.Context().run, self._run, job))

    def _run(self, job: Job) -> None:
        job.thread = threading.current_thread()
        _link.running.set(job)
        try:
            answer, texts = _WORK[job.message["kind"]](job)
            frame = self._frame(job, answer, texts)
        except BaseException as error:
            frame = self._failure(job, error)
        if self._jobs.pop(job.message["id"], None) is None:
            raise Abandoned  # An interruption may be on its way, so this thread takes no more work.
        job.returned = True
        job.texts = []
        self._post(frame)

    def _frame(self, job: Job, answer: dict[str, Any], texts: list[str]) -> str:
        answer["id"] = job.message["id"]
        if job.timings:
            answer["timings"] = job.timings
        if job.output:
            answer["output"] = job.output.text
        header = work.serialise(answer)
        # Only now that the answer is sure to go, since changes are reported once.
        changes = job.session and not job.abandoned and job.session.changes()
        if changes:
            header = f'{header[:-1]},"context":{dumps(changes)}}}'
        return _BETWEEN_PARTS.join([header, *texts])

    def _failure(self, job: Job, error: BaseException) -> str:
        failure: dict[str, Any] = {"handler": job.handler}
        if isinstance(error, Abandoned) or time.monotonic() > job.deadline:
            failure["late"] = True
        elif isinstance(error, work.Unserialisable):
            failure = {"rubbish": str(error)}
        elif isinstance(error, Rubbish):
            failure["rubbish"] = str(error)
        else:
            with suppress(Exception):
                raised = to_wire(error)
                refused = raised["status"] in range(400, 500)
                trace = "" if refused else "".join(traceback.format_exception(error))
                return self._frame(
                    job, {"failure": {**failure, "raised": raised, "trace": trace}}, []
                )
            failure["rubbish"] = f"raised a {type(error).__name__} that cannot be described"
        return self._frame(job, {"failure": failure}, [])

    def _sweep(self) -> None:
        now = time.monotonic()
        if now < self._next_sweep:
            return
        self._next_sweep = now + _SWEEP_SECONDS
        for number, job in list(self._jobs.items()):
            if now > job.deadline and self._jobs.pop(number, None):
                job.abandon()
                late = {"id": number, "failure": {"handler": job.handler, "late": True}}
                if job.output:
                    late["output"] = job.output.text
                self._outbox.append(dumps(late))
                if job.thread:
                    self._stuck.append((job.thread, now))
        reason = self._wedged(now)
        if reason:
            self._outbox.append(dumps({"wedged": reason}))

    def _wedged(self, now: float) -> str | None:
        """Only a restart gets rid of what will not be interrupted."""
        self._stuck = [(thread, since) for thread, since in self._stuck if thread.is_alive()]
        # A second's grace lets a handler's `finally` run before it is interrupted again.
        stubborn = [(thread, since) for thread, since in self._stuck if now - since > 1]
        for thread, _ in stubborn:
            interrupt(thread)
        if len(stubborn) > _MAX_STUCK_THREADS:
            return f"{len(stubborn)} handlers are still running past their deadline"
        if stubborn and now - stubborn[0][1] > _MAX_STUCK_SECONDS:
            return f"a handler is still running {_MAX_STUCK_SECONDS} s past its deadline"
        silent_since = self.loop.silent_since
        if silent_since and now - silent_since > self.seconds + 1:
            return "an async handler is blocking the event loop"
        return None
