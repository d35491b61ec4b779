"""The variables with their starting points, checked, and the box that a method searches."""

from __future__ import annotations

from collections.abc import Mapping
from copy import copy
from typing import TYPE_CHECKING, Any

import numpy as np

from fastglpso._callables.foreign import find, is_njit
from fastglpso._checks import MAX_CELLS, real_array, show
from fastglpso._core.decoder import Decoder, is_plain, logarithms
from fastglpso._problem.bounds import LAYOUTS, Declared, label, read_bounds
from fastglpso._problem.choices import StandIn, from_json, to_json
from fastglpso._problem.params import ByName, Naming
from fastglpso._problem.variables import Real
from fastglpso.objective import Objective

if TYPE_CHECKING:
    from fastglpso._checks import Floats
    from fastglpso._core.feasibility.projection import Projection

    Encoded = tuple[Floats, Floats, Floats | None, Decoder | None]

# A named method searches larger bounds at a smaller scale, so that sums of widths stay finite.
_HUGE = 2.0**900
_SHRINK = 2.0**124
_INTEGER, _CHOICE = 1, 2  # auto's kinds of variable; a real one is 0


class Space:
    """Checked bounds, kinds and starting points. Integer bounds are rounded inwards.

    A choice runs over its indices, and `integral` marks it too.
    """

    has_stand_ins = False  # whether a file could keep only the labels of some choices

    def __init__(self, bounds: Any, integrality: Any = None, x0: Any = None) -> None:
        # Without bounds, a Series is an array, as for SciPy; only dicts give names.
        by_name = x0 is not None and (bounds is None or isinstance(bounds, Mapping))
        rows = _rows_by_name(x0 if bounds is None else _from_pandas(x0)) if by_name else None
        starts = None if x0 is None or rows else _read_starts(x0)
        if bounds is None and x0 is None:
            raise ValueError("bounds or x0 must be given, to tell the variables; got None for both")
        if bounds is None and rows:
            bounds = dict.fromkeys(rows[0], Real())
        declared = bounds
        if type(bounds) is not Declared:
            declared = read_bounds(bounds, 1 if starts is None else starts.shape[1])
        pairs, self.names, integers, self.logs, self.choices = declared
        self.low, self.high, self.dim = pairs[:, 0].copy(), pairs[:, 1].copy(), len(pairs)
        self.integral = _read_integrality(integrality, integers, self.dim)
        self._naming = None
        if self.names is not None:
            whole = [] if self.integral is None else np.flatnonzero(self.integral).tolist()
            self._naming = Naming(self.names, whole, self.choices)
        if rows:
            starts = np.array([self.point(row, "x0") for row in rows])

        self._simple = self.integral is None and not self.logs and is_plain(pairs, _HUGE)
        if not self._simple:
            self._check_bounds()
        if starts is not None:
            self._check_starts(starts)
        if self.integral is not None:
            self._round_bounds(self.integral)
        self.starts = None if starts is None else np.clip(starts, self.low, self.high)
        self.free = np.arange(self.dim) if self._simple else np.flatnonzero(self.low < self.high)

    def starting_from(self, x0: Floats) -> Space:
        """The same variables, with these rows, clipped to the bounds, as the starts."""
        space = copy(self)
        space.starts = np.ascontiguousarray(np.clip(x0, self.low, self.high))
        space._check_starts(space.starts)
        return space

    def label(self, d: int) -> str:
        return label(self.names, d)

    def _check_bounds(self) -> None:
        low, high = self.low, self.high
        for d in np.flatnonzero(~((low <= high) & (low < np.inf) & (high > -np.inf)))[:1]:
            transposed = (
                self.dim == 2 and self.names is None and low[0] < low[1] and high[0] < high[1]
            )
            raise ValueError(
                f"bounds: {self.label(d)} needs low <= high, with a finite number between them; "
                f"got ({low[d]}, {high[d]}){f'. Note that {LAYOUTS}' if transposed else ''}"
            )
        for d in self.logs:
            if low[d] <= 0:
                raise ValueError(
                    f"bounds: {self.label(d)} has log=True, so its low must be above 0; got "
                    f"({low[d]}, {high[d]})"
                )

    def _check_starts(self, starts: Floats) -> None:
        if starts.shape[1] != self.dim:
            raise ValueError(
                f"x0 must have shape ({self.dim},) or (S, {self.dim}), to match bounds; got "
                f"{starts.shape[1]} numbers per point"
            )
        inside = (self.low <= starts) & (starts <= self.high) & np.isfinite(starts)
        for row, d in np.argwhere(~inside)[:1]:
            raise ValueError(
                f"x0: {self.label(d)} must be {'an index' if d in self.choices else 'finite and'} "
                f"within its bounds ({self.low[d]}, {self.high[d]}); got {starts[row, d]}"
            )

    def _round_bounds(self, integral: np.ndarray) -> None:
        low = np.where(integral, np.ceil(self.low) + 0.0, self.low)  # + 0.0 turns -0 into 0
        high = np.where(integral, np.floor(self.high), self.high)
        for d in np.flatnonzero(low > high)[:1]:
            raise ValueError(
                f"bounds: {self.label(d)} is an integer, so its bounds must include one; got "
                f"({self.low[d]}, {self.high[d]})"
            )
        self.low, self.high = low, high

    def require_finite(self, method: str) -> None:
        if not self._simple:
            for d in np.flatnonzero(np.isinf(self.low) | np.isinf(self.high))[:1]:
                raise ValueError(
                    f"bounds: {self.label(d)} needs finite bounds for {method}; got "
                    f'({self.low[d]}, {self.high[d]}). Only optimize(method="auto") searches '
                    "without them"
                )

    # Points by name

    def params(self, x: Floats) -> dict[str, Any] | None:
        """`x` by name. None without names, and for the NaN that stands for no point yet."""
        return None if self._naming is None or np.isnan(x).any() else self._naming.params(x)

    def point(self, params: Mapping[str, Any], argument: str = "params") -> Floats:
        assert self._naming is not None
        return self._naming.point(params, argument)

    def wrap(self, fun: Any, vectorized: bool | str) -> Any:
        """A user's function as a function of arrays."""
        if self._naming is None:
            return fun
        if isinstance(fun, Objective) or is_njit(fun) or find(fun) is not None:
            raise TypeError(
                "a compiled function takes an array, not a dict of names: pass bounds as a list, "
                f"such as list(bounds.values()); got {show(fun)}"
            )
        return ByName(fun, self._naming, vectorized) if callable(fun) else fun

    # What a method sees

    def searched(self) -> np.ndarray:
        return self.free if len(self.free) else np.zeros(1, np.intp)

    def plain(self) -> Encoded:
        """For auto: the box and the starts without the fixed variables, and the way back."""
        starts = self.starts
        if starts is not None and self.integral is not None:
            starts = np.where(self.integral, np.rint(starts) + 0.0, starts)
        if len(self.free) == self.dim:
            return self.low, self.high, starts, None
        free = self.searched()
        starts = None if starts is None else np.ascontiguousarray(starts[:, free])
        unrounded = np.zeros(self.dim, np.uint8)
        decoder = Decoder(self.low, self.high, free, np.ones(len(free)), unrounded, None)
        return self.low[free], self.high[free], starts, decoder

    def hints(self) -> dict[str, np.ndarray]:
        """Auto's options that go with `plain`."""
        if self.integral is None and not self.logs:
            return {}
        kinds, logs = np.zeros((2, self.dim), np.int32)
        if self.integral is not None:
            kinds[self.integral] = _INTEGER
        kinds[list(self.choices)], logs[list(self.logs)] = _CHOICE, True
        return {"_kinds": kinds[self.searched()], "_logs": logs[self.searched()]}

    def encode(self, projection: Projection | None) -> Encoded:
        """For a named method: a box of real numbers, the starts in it, and the way back."""
        if self._simple and projection is None:
            return self.low, self.high, self.starts, None
        free = self.searched()
        integral = np.zeros(self.dim, bool) if self.integral is None else self.integral
        logged = np.isin(free, self.logs)
        small = np.maximum(-self.low, self.high)[free] < _HUGE
        scale = np.where(small | logged, 1.0, _SHRINK)
        margin = 0.5 * integral  # gives the outermost integers as much room as the others
        starts = [] if self.starts is None else [self.starts]
        given = np.vstack([self.low - margin, self.high + margin, *starts])[:, free]
        rows = np.ascontiguousarray(given / scale)
        decoder = Decoder(self.low, self.high, free, scale, integral.view(np.uint8), projection)
        if logged.any():
            rows[:, logged] = logarithms(given[:, logged])
            decoder.take_logs(np.flatnonzero(logged), given[:, logged])
        return rows[0], rows[1], rows[2:] if starts else None, decoder

    # In a file

    def describe(self) -> dict[str, Any] | None:
        """As JSON, what `low`, `high`, `integral` and `starts` do not tell."""
        if self.names is None and not self.logs and not self.choices:
            return None
        return {
            "names": None if self.names is None else list(self.names),
            "logs": list(self.logs),
            "choices": [[d, list(map(to_json, values))] for d, values in self.choices.items()],
        }

    @classmethod
    def restore(
        cls, low: Floats, high: Floats, integrality: Any, x0: Any, description: Any
    ) -> Space:
        """Raises an error of any kind if the parts do not fit together."""
        declared = Declared(np.column_stack([low, high]))
        stand_ins: list[StandIn] = []
        if description is not None:
            names, logs = description["names"], description["logs"]
            choices = {d: from_json({"tuple": v}, stand_ins) for d, v in description["choices"]}
            fits = all((low[d], high[d]) == (0, len(v) - 1) for d, v in choices.items())
            if not fits or (names is not None and len(set(names)) != len(low)):
                raise ValueError("its variables do not match its bounds")
            names = None if names is None else tuple(names)
            declared = Declared(declared.pairs, names, tuple(choices), tuple(logs), choices)
        space = cls(declared, integrality, x0)
        space.has_stand_ins = bool(stand_ins)
        return space


def _from_pandas(x0: Any) -> Any:
    if not hasattr(x0, "to_dict"):
        return x0
    return x0.to_dict("records") if x0.ndim == 2 else x0.to_dict()


def _rows_by_name(x0: Any) -> list[Mapping[str, Any]] | None:
    """`x0` as dicts, if it names its values."""
    rows = [x0] if isinstance(x0, Mapping) else x0
    named = isinstance(rows, (list, tuple)) and all(isinstance(row, Mapping) for row in rows)
    return list(rows) if named else None


def _read_starts(x0: Any) -> Floats:
    starts = real_array(x0)
    if starts is None or starts.ndim > 2 or starts.size == 0:
        raise ValueError(
            f"x0 must be one point or one point per row, with 1 to {MAX_CELLS:,} real numbers, or "
            f"a dict where bounds is one; got {show(x0)}"
        )
    return np.array(starts, ndmin=2, order="C")


def _read_integrality(integrality: Any, integers: tuple[int, ...], dim: int) -> np.ndarray | None:
    if integrality is None and not integers:
        return None
    marks = real_array(False if integrality is None else integrality)
    if marks is None or marks.shape not in ((), (1,), (dim,)) or not np.isin(marks, (0, 1)).all():
        raise ValueError(
            f"integrality must hold True or False for each of the {dim} variables; got "
            f"{show(integrality)}"
        )
    integral = np.broadcast_to(marks, dim).astype(bool)
    integral[list(integers)] = True
    return integral if integral.any() else None
