"""The runs of `optimize_many` and `fit_many`: what sets each apart, and sharing them out."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Set, Sized
from contextlib import ExitStack
from functools import partial
from time import perf_counter
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fastglpso._api.settings import read_seed
from fastglpso._callables.foreign import find
from fastglpso._callables.native import Native, takes_user_data
from fastglpso._callables.rows import is_compiled
from fastglpso._checks import show
from fastglpso._workers.pools import open_pool, worker_count

if TYPE_CHECKING:
    from fastglpso._workers.parcel import Outcome

MAX_RUNS = 10**7
_LONGEST_CHUNK = 4096
_SHORTEST_SECONDS = 1e-3  # of a chunk, even near the end
_CHUNK_GROWTH = 8  # the first runs may be much quicker than the rest


class OneRun(NamedTuple):
    number: int
    fun: Any  # None for the function that all share
    more_args: tuple[Any, ...]
    seed: int


class Runs:
    """Pairs the items of `fun`, `data` and `seeds`, where those are sequences."""

    def __init__(self, fun: Any, data: Any, seeds: Any, seed: Any) -> None:
        self.several = is_list(fun)
        given = {"fun": fun if self.several else None, "seeds": seeds, "data": data}
        columns = {name: _items(name, each) for name, each in given.items() if each is not None}
        lengths = {name: len(column) for name, column in columns.items()}
        total = max(lengths.values())
        if min(lengths.values()) != total:
            raise ValueError(f"there must be one item for each run; got these lengths: {lengths}")
        self.fun, self.data = fun, columns.get("data")
        self._by_pointer = self.data is not None and not self.several and takes_user_data(fun)
        # Read here, in order, so that a Generator advances as it would in a loop.
        if seeds is None and type(seed) is int:
            self.seeds = [read_seed(seed)] * total
        else:
            self.seeds = list(map(read_seed, columns.get("seeds", [seed] * total)))

    def __len__(self) -> int:
        return len(self.seeds)

    def __getitem__(self, numbers: slice) -> list[OneRun]:
        return [self.one(i) for i in range(len(self))[numbers]]

    def one(self, i: int) -> OneRun:
        own = self.fun[i] if self.several else None
        more_args: tuple[Any, ...] = ()
        if self._by_pointer or (self.data is not None and self.several and takes_user_data(own)):
            # From an array of numbers, a pointer to one of them.
            by_address = isinstance(self.data, np.ndarray) and self.data.dtype != object
            item = self.data[i, ...] if by_address else self.data[i]  # type: ignore[index]
            own = Native(own if self.several else self.fun, item)
        elif self.data is not None:
            more_args = (self.data[i],)
        return OneRun(i, _bind(own), more_args, self.seeds[i])

    def shared(self) -> Any:
        """The function of the runs that have none of their own."""
        return None if self.several or self._by_pointer else _bind(self.fun)

    def are_compiled(self) -> bool:
        return all(map(is_compiled, self.fun if self.several else [self.fun]))


def is_list(fun: Any) -> bool:
    return type(fun) in (list, tuple)  # not isinstance: a LowLevelCallable is a tuple too


def _items(name: str, column: Any) -> Any:
    if hasattr(column, "to_numpy"):  # a DataFrame would iterate over its column names
        column = column.to_numpy()
    unordered = isinstance(column, (str, bytes, Mapping, Set))
    if unordered or not np.iterable(column):
        raise TypeError(f"{name} must be a sequence with one item for each run; got {show(column)}")
    if isinstance(column, Sized) and len(column) > MAX_RUNS:
        raise ValueError(f"{name} must have at most {MAX_RUNS:,} items; got {len(column):,}")
    return np.asanyarray(column, order="C") if isinstance(column, np.ndarray) else list(column)


def _bind(fun: Any) -> Any:
    """A bare C function as a Native, which is checked only once and can be pickled."""
    return fun if fun is None or find(fun) is None else Native(fun)


def share_out(
    solve: Callable[[int, Any], list[Outcome]],
    items: Any,
    workers: Any,
    threads: bool,
    progress: bool,
    results: Any,
) -> None:
    """Call solve(first, items[first:last]) on the workers, and enter its outcomes in `results`."""
    count = worker_count(workers)
    workers = workers if count is None else min(count, len(items))
    with ExitStack() as cleanup:
        pool = cleanup.enter_context(open_pool(partial(_timed, solve), workers, threads=threads))
        bar = cleanup.enter_context(_progress_bar(len(items))) if progress else None
        length = shortest = 1

        def chunks() -> Iterator[tuple[int, Any]]:
            """Quick runs go several at a time, to hide the cost of sending them."""
            first = 0
            while first < len(items):
                fair_share = (len(items) - first) // (4 * pool.size)
                last = first + max(min(length, max(fair_share, shortest), _LONGEST_CHUNK), 1)
                yield first, items[first:last]
                first = last

        for task in pool.run(chunks()):
            if task.error is not None:
                raise task.error
            outcomes, done, seconds = task.value
            for outcome in outcomes:
                results[outcome.index] = outcome.value
                if outcome.error is not None:
                    pool.fail(outcome)
            length = int(done * min(2 * pool.task_seconds / max(seconds, 1e-9), _CHUNK_GROWTH))
            shortest = int(done * _SHORTEST_SECONDS / max(seconds, 1e-9))
            if bar is not None:
                bar.update(done)


def _progress_bar(total: int) -> Any:
    from fastglpso._api.progress import Bar

    return Bar(total=total, unit="run")


def _timed(solve: Any, chunk: tuple[int, Any]) -> tuple[list[Outcome], int, float]:
    started = perf_counter()
    return solve(*chunk), len(chunk[1]), perf_counter() - started


def solve_each(solve: Callable[[Any], Any], first: int, items: Any) -> list[Outcome]:
    """Do a chunk of runs, up to the first that fails."""
    from fastglpso._workers.parcel import Task, attempt

    outcomes = []
    for number, item in enumerate(items, first):
        outcomes.append(attempt(solve, Task(number, item)))
        if outcomes[-1].error is not None:
            break
    return outcomes
