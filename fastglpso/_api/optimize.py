"""`optimize`: the whole run in one call."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, Literal

from fastglpso._api.job import Job, read_args
from fastglpso._api.result import Result
from fastglpso._api.settings import merge_keywords
from fastglpso._checks import flag
from fastglpso._problem.space import Space

if TYPE_CHECKING:
    from os import PathLike

    from numpy.typing import ArrayLike


def optimize(
    fun: Any,
    bounds: Any = None,
    args: Any = (),
    *,
    method: str = "auto",
    seed: Any = None,
    x0: ArrayLike | None = None,
    swarm_size: int | None = None,
    options: Mapping[str, Any] | None = None,
    maxfev: float | None = None,
    maxiter: float | None = None,
    maxtime: float | None = None,
    target: float | None = None,
    constraints: Any = (),
    integrality: ArrayLike | None = None,
    vectorized: bool | Literal["rows"] = False,
    workers: Any = 1,
    callback: Callable[[Result], Any] | None = None,
    progress: bool = False,
    history: bool = False,
    checkpoint: str | PathLike[str] | None = None,
    polish: bool = False,
    noisy: bool = False,
    timeout: float | None = None,
    on_error: Literal["raise", "skip"] = "raise",
    asynchronous: bool = False,
    jac: Callable[..., Any] | bool | None = None,
    errordef: float | None = None,
    minimize: str | None = None,
    maximize: str | bool | None = None,
    specs: Mapping[str, tuple[float | None, float | None]] | None = None,
    record: bool | str | PathLike[str] = False,
    rng: Any = None,
    **unknown: Any,
) -> Result:
    """Minimize `fun` inside `bounds`.

    Parameters
    ----------
    fun
        ``fun(x, *args) -> float``, which may keep or overwrite `x`; or a compiled objective: a
        ctypes or cffi pointer, a Numba function, a LowLevelCallable, a PyCapsule, a `Native` or
        an `Objective`. Compiled objectives run without the GIL. With `minimize` or `maximize`
        it returns a mapping of outputs by name. A `Command` runs a program.
    bounds
        One ``(low, high)`` pair, `Real`, `Integer` or `Choice` per variable, or an object with `lb`
        and `ub`. In a dict they have names, and `fun` and the constraints get a dict of values.
        For "auto" an end may be None or infinite, and with `x0` all bounds may be left out.
    args
        Further arguments for `fun`, as a tuple.
    method
        "auto", which may improve between releases, or a method that stays as published:
        "glpsoif", "glpsoi", "glpso", "gglpsod", "clpso", "hclpso" or "pso".
    seed, rng
        An integer, a SeedSequence or a Generator. One seed gives the same bits however the points
        are scored.
    x0
        A starting point, or one per row; dicts will do where `bounds` is one.
        The result is never worse than these.
    swarm_size
        The number of particles. For "auto", the size of every batch; by default that adapts.
    options
        The method's own parameters by name.
    maxfev, maxiter, maxtime
        Stop after so many evaluations, generations or seconds. With none of them, stop on
        convergence or at 10,000 evaluations per variable.
    target
        Stop once a feasible value is at or below this.
    constraints
        SciPy's LinearConstraint, NonlinearConstraint or Bounds, or a dict as for `minimize`; one
        or a list. `fun` is called at infeasible points too.
    integrality
        True for each variable that must be an integer.
    vectorized
        True: `fun` and the constraints get shape (D, S), as in SciPy. "rows": shape (S, D).
        `fun` returns S values.
    workers
        A count (-1 for all cores), a map-like callable, an Executor or a Dask Client.
    callback
        Gets the result so far after each generation. A true return or StopIteration stops the run.
    progress
        Show a progress bar.
    history
        Record the best value after each generation.
    checkpoint
        A file to save the run in now and then, and to resume from if it exists.
    polish
        Finish a named method's result with auto's local search, inside the same budget. "auto"
        always does this.
    noisy
        The values of `fun` are random. `x` is then the best estimate of the optimum, and `fun` an
        unbiased estimate of the value there.
    timeout
        Seconds for one evaluation. One that takes longer is ended, and counts as failed.
    on_error
        "raise", or "skip": an exception or a dead worker makes that point a failed one.
    asynchronous
        Give each worker its next point as soon as it is free. A seed then does not repeat the run.
    jac
        ``jac(x, *args)`` gives the gradient; or True, if `fun` returns ``(value, gradient)``.
    errordef
        Gives the result the error bars of `fit`: 1 if `fun` is a chi-square, 0.5 if it is a
        negative log-likelihood.
    minimize, maximize
        The name of the objective, where `fun` returns a mapping of outputs. ``maximize=True``
        serves a plain number. The result and `target` keep your sign.
    specs
        Limits on other outputs of that mapping: ``{"gain": (70, None)}``.
    record
        True keeps every evaluation in ``result.evaluations``. A path also appends them to that CSV
        file. Rows that it already has guide the search, and are neither run again nor counted in
        `maxfev`; one is repeated, to notice a changed function.

    Returns
    -------
    Result
        An exception that ends the run, KeyboardInterrupt included, has the result so far as its
        attribute `result`.

    Examples
    --------
    >>> result = optimize(lambda x: (x[0] - 1) ** 2 + (x[1] + 2) ** 2, [(-5, 5)] * 2, seed=0)
    >>> result.x.round(6)
    array([ 1., -2.])
    """
    seed = merge_keywords("optimize", seed, rng, unknown)
    job = Job(
        Space(bounds, integrality, x0),
        method=method,
        swarm_size=swarm_size,
        options=options,
        maxfev=maxfev,
        maxiter=maxiter,
        maxtime=maxtime,
        target=target,
        constraints=constraints,
        vectorized=vectorized,
        callback=callback,
        history=history,
        polish=polish,
        noisy=noisy,
        timeout=timeout,
        on_error=on_error,
        asynchronous=asynchronous,
        jac=jac,
        minimize=minimize,
        maximize=maximize,
        specs=specs,
        record=record,
    )
    arguments = fun, read_args(args), seed, workers, flag("progress", progress), checkpoint
    if errordef is not None:
        from fastglpso._api.likelihood import solve_with_error_bars

        return solve_with_error_bars(job, errordef, *arguments)
    return job.solve(*arguments)
