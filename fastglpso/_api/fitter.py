"""A search that is followed by more evaluations: for error bars, and for profiles."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from copy import copy
from typing import TYPE_CHECKING, Any

import numpy as np

from fastglpso._api.optima import at_bound
from fastglpso._api.scoring import Scoring
from fastglpso._api.settings import read_settings
from fastglpso._fit.covariance import loss_terms
from fastglpso._fit.model import Model, continuous
from fastglpso._problem.bounds import Declared
from fastglpso._problem.space import Space

if TYPE_CHECKING:
    from fastglpso._api.job import Job
    from fastglpso._api.result import Result
    from fastglpso._checks import Floats

_NOTICEABLE = 0.05  # of errordef: a smaller gain may be no more than a solver's error
_REFIT_ITERATIONS = 100  # a local fit gets the evaluations of about so many gradients


class Fitter:
    """A job with its function and workers, so that it can be evaluated and solved again."""

    def __init__(self, job: Job, fun: Any, args: tuple[Any, ...], workers: Any) -> None:
        self.job, self.fun, self.args, self.workers = job, fun, args, workers
        self.space, self.outputs = job.space, job.settings.outputs
        self.varied = continuous(job.space)

    def search(self, least: int, usual: int, seed: Any, progress: bool, checkpoint: Any) -> Result:
        """Keep back the `usual` cost of error bars, or their `least` if maxfev is small."""
        job, settings = copy(self.job), self.job.settings
        maxfev = settings.budget.maxfev
        spare = min(
            maxfev / 2, maxfev - len(() if self.space.starts is None else self.space.starts)
        )
        reserve = int(min(usual, max(least, spare / 2))) if least <= spare else 0
        job.settings = settings._replace(budget=settings.budget._replace(maxfev=maxfev - reserve))
        return job.solve(self.fun, self.args, seed, self.workers, progress, checkpoint)

    def scoring(self, with_jac: bool = False) -> Scoring:
        job, outputs = self.job, copy(self.outputs)
        if callable(outputs.jac) and not with_jac:
            outputs.jac = None
        fun, settings = self.space.wrap(self.fun, job.vectorized), job.settings
        failures = settings.timeout, settings.on_error
        return Scoring(fun, self.args, job.vectorized, self.workers, *failures, outputs=outputs)

    @contextmanager
    def model(self, result: Result) -> Iterator[Model]:
        """Evaluates points on the run's workers, out of what is left of maxfev."""
        scoring = self.scoring()
        is_serial = scoring.direct and scoring.count == 1
        best: dict[str, Any] = {"fun": math.inf}

        def evaluate(points: Floats) -> Floats:
            rows: list[Any] = []
            # One by one where that is free, so that an interrupted run counts only the calls made.
            for block in points[:, None] if is_serial and not self.job.vectorized else [points]:
                evaluations = scoring.evaluate(block)
                result.nfev += len(block)
                rows += map(read, block, evaluations)
            return np.array(rows)

        def read(x: Floats, found: Any) -> Any:
            if self.outputs.has_residuals:
                row: Any = self.residuals_in(found, len(result.residuals))
                fun, fields = self.total_loss(row), {"residuals": row}
            else:
                row = fun = float(found)
                fields = {"outputs": getattr(found, "outputs", None)}
            if fun < best["fun"]:
                best.update(fields, x=x.copy(), fun=fun)
            return row

        left = self.job.settings.budget.maxfev - result.nfev
        model = Model(evaluate, self.space, self.job.constraints, left)
        try:
            with ExitStack() as stack, np.errstate(all="ignore"):
                if not is_serial:
                    stack.enter_context(scoring.pooled()).proven = True
                yield model
                self._keep_if_better(result, model, best)
        except BaseException as error:
            with suppress(AttributeError):  # a frozen exception
                error.result = result  # type: ignore[attr-defined]
            raise

    def _keep_if_better(self, result: Result, model: Model, best: dict[str, Any]) -> None:
        """A search that was cut short leaves better points within a difference step."""
        sign = self.outputs.sign
        is_better = best["fun"] < sign * result.fun - _NOTICEABLE * result.errordef
        if not is_better or self.job.settings.noisy or self.outputs.specs:
            return
        if model.violation(best["x"]) <= model.violation(result.x):
            self.move(result, best | {"fun": sign * best["fun"]})
            result.message += " x is not yet at a minimum, so the error bars are only rough."

    def move(self, result: Result, fields: dict[str, Any]) -> None:
        """Give `result` another answer: `x`, `fun`, and what the function returned there."""
        x = fields["x"]
        result.update(fields, params=self.space.params(x), at_bound=at_bound(self.space, x))
        if result.optima:
            result.optima[0].update(x=x.copy(), fun=result.fun, params=result.params)
            result.optima[1:] = [each for each in result.optima[1:] if np.any(each.x != x)]

    def total_loss(self, residuals: Floats) -> float:
        loss, f_scale = self.outputs.loss, self.outputs.f_scale
        return f_scale**2 * float(loss_terms(residuals, loss, f_scale)[0].sum())

    def residuals_in(self, found: Any, count: int = 0) -> Floats:
        """From an evaluation. `count` is their number, if that is known."""
        if isinstance(found, float):  # the point failed
            return np.full(count, np.nan)
        length = (len(found.row) - 1) // (1 + found.whole * self.space.dim)
        if count and length != count:
            raise ValueError(
                f"the function must return as many residuals at every point; got {count}, then "
                f"{length}"
            )
        return found.row[1 : 1 + length]

    def refit(self, starts: Floats, held: list[int], seed: int, maxfev: float = math.inf) -> Result:
        """A local fit, with the `held` variables and the integers as they are in `starts`."""
        space, job, settings = self.space, copy(self.job), self.job.settings
        pairs = np.column_stack([starts[0], starts[0]])
        free = np.setdiff1d(self.varied, held)
        pairs[free] = np.column_stack([space.low, space.high])[free]
        declared = Declared(pairs, space.names, (), space.logs, space.choices)
        job.space = Space(declared, space.integral, starts)
        job.settings = read_settings(
            job.space,
            options={"until_converged": True, "starts": 1},
            maxfev=min(maxfev, _REFIT_ITERATIONS * (len(free) + 1)),
            timeout=settings.timeout,
            on_error=settings.on_error,
            outputs=self.outputs,
        )
        job.callback, job.history, job.record = None, False, False
        with np.errstate(all="ignore"):
            return job.solve(self.fun, self.args, seed, self.workers)
