"""pyswarms' `GlobalBestPSO` and `LocalBestPSO`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from functools import partial
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np
from tqdm import tqdm

from fastglpso._api.optimizer import Optimizer
from fastglpso._api.scoring import Scoring
from fastglpso._callables.python import RowScorer
from fastglpso._checks import real, real_array, show, whole
from fastglpso._problem.space import Space
from fastglpso.compat._conventions import follows_coefficients, generator

if TYPE_CHECKING:
    from fastglpso._checks import Floats

# So that short calls in a row search as one long call does, the plan is for at least this many.
_LEAST_ITERATIONS = 100


class GlobalBestPSO:
    """A swarm with the interface of `pyswarms.single.GlobalBestPSO`.

    By default the search is fastglpso's "auto", so **`w`, `c1` and `c2` in `options` have no
    effect**. With ``method="pso"`` it is a textbook swarm that uses them, and needs `bounds`.
    The three strategies and `velocity_clamp` never have an effect.

    As with pyswarms, `np.random.seed` before the swarm is made makes a run repeatable.
    """

    method = "auto"  # for a swarm that was pickled without one
    _search: _Search | None = None

    def __init__(
        self,
        n_particles: int,
        dimensions: int,
        options: Any,
        bounds: Any = None,
        oh_strategy: Any = None,
        bh_strategy: str = "periodic",
        velocity_clamp: Any = None,
        vh_strategy: str = "unmodified",
        center: Any = 1.0,
        ftol: float = -np.inf,
        ftol_iter: int = 1,
        init_pos: Any = None,
        *,
        method: str = "auto",
    ) -> None:
        self.n_particles = whole("n_particles", n_particles, 1)
        self.dimensions = whole("dimensions", dimensions, 1)
        self.swarm_size = (self.n_particles, self.dimensions)
        self.options, self.bounds, self.init_pos = options, bounds, init_pos
        self.ftol, self.ftol_iter = real("ftol", ftol), whole("ftol_iter", ftol_iter, 1)
        self.center, self.method = center, method
        self._coefficients()  # Refuses bad ones now, as pyswarms does.
        self.reset()

    def reset(self) -> None:
        """Forget the swarm and the histories."""
        self._search = None
        self.cost_history: list[float] = []
        self.mean_pbest_history: list[float] = []
        self.mean_neighbor_history: list[float] = []
        self.pos_history: list[Floats] = []
        self.swarm = SimpleNamespace(
            position=self._first_positions(),
            options=self.options,
            current_cost=None,
            pbest_pos=None,
            pbest_cost=np.full(self.n_particles, np.inf),
            best_pos=None,
            best_cost=np.inf,
        )

    def optimize(
        self,
        objective_func: Callable[..., Any],
        iters: int,
        n_processes: int | None = None,
        verbose: bool = True,
        **kwargs: Any,
    ) -> tuple[float, Floats]:
        """Score the swarm `iters` times, and return the best (cost, position).

        `objective_func(x, **kwargs)` gets one particle per row. A later call goes on with the
        same search.
        """
        iters = whole("iters", iters, 1)
        setup = self._pairs(), self._coefficients()
        if self._search is None or self._search.setup != setup:
            self._search = _Search(*setup, self._starts(), self.n_particles, iters)
        self.swarm.options = self.options
        optimizer = self._search.with_room_for(iters)
        fun = partial(objective_func, **kwargs) if kwargs else objective_func
        score: Callable[[Floats], Floats] = RowScorer(fun, (), "rows")
        stalled = 0
        with ExitStack() as cleanup:
            if n_processes not in (None, 1):
                score = cleanup.enter_context(Scoring(fun, (), "rows", n_processes).pooled()).score
            bar = cleanup.enter_context(tqdm(desc="fastglpso", total=iters, disable=not verbose))
            for _ in range(iters):
                if optimizer.done or stalled >= self.ftol_iter:
                    break
                before, points = self._progress(), optimizer.ask()
                values = score(points.copy())
                optimizer.tell(values)
                self._note(points, values)
                changes = zip(before, self._progress(), strict=True)
                slow = all(old - new < self.ftol * (1 + abs(old)) for old, new in changes)
                stalled = stalled + 1 if slow else 0
                bar.set_postfix_str(f"best_cost={self.swarm.best_cost:.3g}", refresh=False)
                bar.update()
        return self.swarm.best_cost, self.swarm.best_pos.copy()

    def _progress(self) -> list[float]:
        """The costs that `ftol` watches.

        "auto" spends whole iterations on sampling or on a gradient, which seldom improve the best
        cost. So it has stalled only when every particle has.
        """
        costs = self.swarm.pbest_cost
        return [float(costs.min())] if self.method == "pso" else costs.tolist()

    def _coefficients(self) -> dict[str, float] | None:
        """The options of the method "pso", or None for "auto"."""
        if not follows_coefficients(self.method):
            return None
        Space(self._pairs()).require_finite('method="pso"')
        names = "w", "c1", "c2"
        if not (isinstance(self.options, Mapping) and all(name in self.options for name in names)):
            raise ValueError(f"options must be a dict with w, c1 and c2; got {show(self.options)}")
        return {name: real(f"options[{name!r}]", self.options[name]) for name in names}

    def _first_positions(self) -> Floats:
        """`init_pos`, or uniform within the bounds. Where one is missing, `center` is the width."""
        space, center = Space(self._pairs(), x0=self.init_pos), real_array(self.center)
        if center is None or center.shape not in ((), (1,), (self.dimensions,)):
            raise ValueError(
                f"center must be a number, or {self.dimensions} of them; got {show(self.center)}"
            )
        has_low, has_high = np.isfinite(space.low), np.isfinite(space.high)
        start = np.select([has_low, has_high], [space.low, space.high - abs(center)], 0.0)
        end = np.select([has_high, has_low], [space.high, space.low + abs(center)], center)
        shares = generator(None).random(self.swarm_size)
        drawn = (1 - shares) * start + shares * end
        given = drawn[:0] if space.starts is None else space.starts
        return np.vstack([given, drawn[len(given) :]])

    def _starts(self) -> Floats:
        known = self.swarm.position if self.swarm.pbest_pos is None else self.swarm.pbest_pos
        known = self._first_positions() if known is None else known
        return np.clip(known, *np.transpose(self._pairs()))

    def _note(self, points: Floats, values: Floats) -> None:
        """Keep pyswarms' records. A particle is a row of the batch."""
        swarm = self.swarm
        gained = values < swarm.pbest_cost
        swarm.position, swarm.current_cost = points, values
        swarm.pbest_cost = np.where(gained, values, swarm.pbest_cost)
        before = points if swarm.pbest_pos is None else swarm.pbest_pos
        swarm.pbest_pos = np.where(gained[:, None], points, before)
        best = swarm.pbest_cost.argmin()
        swarm.best_pos, swarm.best_cost = swarm.pbest_pos[best], swarm.pbest_cost[best]
        self.cost_history.append(swarm.best_cost)
        self.mean_pbest_history.append(np.mean(swarm.pbest_cost))
        self.mean_neighbor_history.append(swarm.best_cost)
        self.pos_history.append(points)

    def _pairs(self) -> list[tuple[float, ...]]:
        corners = real_array([[-np.inf], [np.inf]] if self.bounds is None else self.bounds)
        if corners is None or corners.shape not in ((2, self.dimensions), (2, 1)):
            raise ValueError(
                f"bounds must be None or (lower, upper), each with {self.dimensions} numbers; got "
                f"{show(self.bounds)}"
            )
        return list(map(tuple, np.broadcast_to(corners.T, (self.dimensions, 2)).tolist()))

    def __getstate__(self) -> dict[str, Any]:
        """A copy starts a new search from the particles' best positions."""
        return self.__dict__ | {"_search": None}


class LocalBestPSO(GlobalBestPSO):
    """A swarm with the interface of `pyswarms.single.LocalBestPSO`.

    The search is that of `GlobalBestPSO`, so **the neighbourhood (`k`, `p` and `static`) has no
    effect**. Nor have `w`, `c1` and `c2`, unless ``method="pso"``, which is a global-best swarm.
    """

    def __init__(
        self,
        n_particles: int,
        dimensions: int,
        options: Any,
        bounds: Any = None,
        oh_strategy: Any = None,
        bh_strategy: str = "periodic",
        velocity_clamp: Any = None,
        vh_strategy: str = "unmodified",
        center: Any = 1.0,
        ftol: float = -np.inf,
        ftol_iter: int = 1,
        init_pos: Any = None,
        static: bool = False,
        *,
        method: str = "auto",
    ) -> None:
        used = {"center": center, "ftol": ftol, "ftol_iter": ftol_iter, "init_pos": init_pos}
        super().__init__(n_particles, dimensions, options, bounds, **used, method=method)


class _Search:
    """An optimizer whose budget grows when a call needs more."""

    def __init__(
        self,
        pairs: list[tuple[float, ...]],
        coefficients: dict[str, float] | None,
        starts: Floats,
        size: int,
        iters: int,
    ) -> None:
        self.pairs, self.size, self.budget = pairs, size, size * max(iters, _LEAST_ITERATIONS)
        self.setup = pairs, coefficients
        self.optimizer = Optimizer(
            pairs,
            method="auto" if coefficients is None else "pso",
            options=coefficients,
            seed=generator(None),
            x0=starts,
            swarm_size=size,
            maxfev=self.budget,
        )

    def with_room_for(self, iters: int) -> Optimizer:
        needed = self.optimizer.result.nfev + self.size * iters
        if needed > self.budget and any(low < high for low, high in self.pairs):
            self.budget = max(needed, 2 * self.budget)
            self.optimizer._extend(self.budget)
        return self.optimizer
