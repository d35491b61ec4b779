"""What `fit_many` returns."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from operator import index
from typing import TYPE_CHECKING, Any

import numpy as np

from fastglpso._api.fit_result import FitResult, without_error_bars
from fastglpso._api.result import MESSAGES, Result, Status

if TYPE_CHECKING:
    from fastglpso._checks import Floats
    from fastglpso._problem.space import Space

_NOT_FITTED = "The fit failed: its residuals are NaN or inf. Look for NaN in its data or its x0."


class FitMaps:
    """The outcome of `fit_many`: arrays with a row for each fit. ``maps[i]`` is one `FitResult`.

    Attributes
    ----------
    x, stderr
        The parameters and their standard errors, of shape (fits, variables). NaN where a fit
        failed; `stderr` is inf for a parameter that the data do not determine.
    params
        The columns of `x` by name, where `bounds` is a dict. Otherwise None.
    fun, success, status, nfev
        As for `fit`, of shape (fits,).
    seed
        Pass it, with the same other arguments, to repeat the fits.
    """

    def __init__(self, count: int, space: Space, method: str, seed: int) -> None:
        self.x: Floats = np.full((count, space.dim), np.nan)
        self.stderr: Floats = np.full((count, space.dim), np.nan)
        self.fun: Floats = np.full(count, np.nan)
        self.success = np.zeros(count, bool)
        self.status = np.full(count, Status.INTERRUPTED, np.int8)
        self.nfev = np.zeros(count, np.int64)
        self.seed, self._space, self._method = seed, space, method
        self._results: dict[int, FitResult] = {}  # of the fits that went through Python
        self._complete: Callable[[int, FitResult], None] | None = None

    @property
    def params(self) -> dict[str, Floats] | None:
        names = self._space.names
        return None if names is None else dict(zip(names, self.x.T, strict=True))

    def __len__(self) -> int:
        return len(self.x)

    def __iter__(self) -> Iterator[FitResult]:
        return map(self.__getitem__, range(len(self)))

    def __getitem__(self, number: int) -> FitResult:
        """Its residuals and covariance are computed now, if they were not kept."""
        if not -len(self) <= index(number) < len(self):
            raise IndexError(f"there are {len(self):,} fits; got index {number}")
        i = index(number) % len(self)
        result = self._results[i] if i in self._results else self._from_arrays(i)
        if self._complete is not None and result._fitter is None:
            self._complete(i, result)
        return result

    def _from_arrays(self, i: int) -> FitResult:
        status, x, fun = int(self.status[i]), self.x[i].copy(), float(self.fun[i])
        has_failed = status != Status.INTERRUPTED and not np.isfinite(fun)
        found = Result(
            message=_NOT_FITTED if has_failed else MESSAGES[status],
            success=bool(self.success[i]),
            status=status,
            fun=fun,
            x=x,
            params=self._space.params(x),
            nfev=int(self.nfev[i]),
            maxcv=0.0,
            method=self._method,
            seed=self.seed,
        )
        result = without_error_bars(found, self._space, None)
        result.update(stderr=self.stderr[i].copy(), unidentified=np.isinf(self.stderr[i]))
        return result

    def __getstate__(self) -> dict[str, Any]:
        """Without the function and the data, so that the pickle opens where they do not exist."""
        return vars(self) | {"_complete": None}

    def __repr__(self) -> str:
        return (
            f"<FitMaps of {len(self):,} fits, {np.count_nonzero(self.success):,} successful: x and "
            f"stderr of shape {self.x.shape}; fun, success, status, nfev>"
        )
