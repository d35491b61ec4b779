"""One engine for each thread, for many runs of a compiled function that differ in little."""

from __future__ import annotations

import threading
from typing import TYPE_CHECKING, Any

import numpy as np

from fastglpso._api.run import Run
from fastglpso._api.scoring import Scoring
from fastglpso._callables.foreign import is_njit
from fastglpso._callables.native import Native, takes_user_data
from fastglpso._core.series import Series

if TYPE_CHECKING:
    from fastglpso._api.job import Job
    from fastglpso._checks import Floats

SLICE_SECONDS = 0.05  # Python handles signals only between slices


def can_reuse_engine(job: Job, fun: Any, data: Any, seeds: list[int]) -> bool:
    """Whether the runs need nothing from Python, and all their data have one layout."""
    settings = job.settings
    needs_python = (
        job.constraints
        or job.callback is not None
        or job.history
        or job.record is not False
        or settings.polish
        or settings.noisy
        or settings.asynchronous
        or settings.timeout is not None
        or settings.on_error != "raise"
    )
    if needs_python or max(seeds) >= 2**64:
        return False
    if data is None:
        return True
    is_plain = type(data) in (np.ndarray, np.memmap) and data.size and not data.dtype.hasobject
    return bool(is_plain) and (takes_user_data(fun) or (is_njit(fun) and data.ndim > 1))


class Engines:
    """Run i has `seeds[i]`, and `data[i]` and `starts[i]` where those are given."""

    def __init__(
        self,
        job: Job,
        fun: Any,
        args: tuple[Any, ...],
        data: np.ndarray | None,
        seeds: list[int],
        starts: Floats | None = None,
        kind: type[Series] = Series,
    ) -> None:
        self.job, self.fun, self.args, self.data, self.kind = job, fun, args, data, kind
        self.seeds, self.starts = np.array(seeds, np.uint64), starts
        self.residuals = 0  # their number, where a function does not tell it before it is called
        self._own = threading.local()

    def scoring(self) -> tuple[Scoring, np.ndarray | None, int]:
        """The function on data of its own, the bytes that make those run i's, and their place."""
        fun, args, data, items, slot = self.fun, self.args, self.data, None, 0
        if data is not None and is_njit(fun):
            args = (*args, data[0].copy())
            items, slot = data, args[-1].ctypes.data
        elif data is not None:
            fun = Native(fun, data[0, ...])
            offsets = np.arange(len(data), dtype=np.uintp) * np.uintp(data[0, ...].nbytes)
            items, slot = np.uintp(data.ctypes.data) + offsets, fun._data_field
        job = self.job
        fun = job.space.wrap(fun, job.vectorized)
        scoring = Scoring(fun, args, job.vectorized, 1, outputs=job.settings.outputs)
        if items is not None:
            items = items.reshape(len(items), -1).view(np.uint8)
        return scoring, items, slot

    def is_compiled(self) -> bool:
        scoring = self.scoring()[0]
        if isinstance(scoring.fun, Native) and (scoring.fun._stand_in or scoring.fun._versions):
            return self.data is None  # it holds its data as an argument, not by a pointer
        return scoring.compiled is not None or scoring.row_function is not None

    def own(self) -> tuple[Run, Any]:
        """The calling thread's run, and the series that rewinds it."""
        if not hasattr(self._own, "series"):
            job, (scoring, items, slot) = self.job, self.scoring()
            run = Run(job.space, job.settings, job.constraints, False)
            if self.residuals and scoring.row_function is not None:
                scoring.row_function._resize(self.residuals)
            function = scoring.row_function or scoring.serial(run.engine)
            writes_back = is_njit(self.fun) and items is not None and items.flags.writeable
            self._own.run, self._own.scoring = run, scoring  # which keeps `slot` alive
            self._own.series = self.kind(
                run.engine, function, self.seeds, self.starts, items, slot, writes_back
            )
        return self._own.run, self._own.series
