"""Ctrl-C may land on any line, also on the first of a cleanup. It must leave no lock behind."""

from __future__ import annotations

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

_releases: ContextVar[set[Callable[[], None]] | None] = ContextVar("releases", default=None)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold one Ctrl-C back until the block has ended. A second one gets through."""
    handler, held = signal.getsignal(signal.SIGINT), []
    if not callable(handler) or threading.current_thread() is not threading.main_thread():
        yield
        return

    def hold(*details: Any) -> None:
        held.append(details)
        signal.signal(signal.SIGINT, handler)

    signal.signal(signal.SIGINT, hold)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        for details in held:
            handler(*details)


def owed_releases() -> set[Callable[[], None]]:
    """What the innermost `releasing_locks` calls at its end. A holder adds and discards."""
    releases = _releases.get()
    return set() if releases is None else releases


def releasing_locks(function: Function) -> Function:
    """An exception that is kept, as in a notebook, keeps its frames and what they hold alive."""

    @wraps(function)
    def guarded(*args: Any, **keywords: Any) -> Any:
        releases: set[Callable[[], None]] = set()
        token = _releases.set(releases)
        try:
            return function(*args, **keywords)
        finally:
            _releases.reset(token)
            while releases:
                releases.pop()()

    return cast(Function, guarded)
