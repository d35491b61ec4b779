"""From what `fun` returns to a row: [objectives | outputs with specs]."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from fastglpso._callables.python import describe
from fastglpso._checks import real_array, show
from fastglpso._problem.outputs import Evaluation, Outputs, _as_mapping, _number, read_specs

if TYPE_CHECKING:
    from fastglpso._problem.space import Space

MOST_OBJECTIVES = 5  # the cost of a hypervolume grows exponentially with their number
ITEMS = [f"fun{index}" for index in range(MOST_OBJECTIVES)]


class Objectives(Outputs):
    """Each is an output that is named, or an item of a sequence. A row's are all minimized."""

    is_plain = False

    def __init__(self, space: Space, minimize: Any, maximize: Any, specs: Any) -> None:
        super().__init__(space)
        self.specs = read_specs(specs)
        lowered, raised = _read_names("minimize", minimize), _read_names("maximize", maximize)
        self.names = lowered + raised  # none for a sequence
        self.signs = [1.0] * len(lowered) + [-1.0] * len(raised)
        given = f"minimize={show(minimize)} and maximize={show(maximize)}"
        if len(set(self.names)) < len(self.names):
            raise ValueError(f"each objective must be named once; got {given}")
        if self.names:
            _check_count(len(self.names), given)
        elif self.specs:
            raise ValueError(
                "specs bounds outputs by name, so minimize and maximize must name the objectives "
                f"among them; got {given}"
            )

    def read(self, returned: Any, gradient: Any = None) -> Evaluation:
        if self.names:
            outputs = _as_mapping(returned)
            pairs = zip(self.names, self.signs, strict=True)
            row = [sign * _number(outputs, name) for name, sign in pairs]
            row += [_number(outputs, spec.name) for spec in self.specs]
            return Evaluation(np.array(row), outputs)
        values = None if isinstance(returned, Mapping) else real_array(returned)
        if values is None or values.ndim > 1:
            raise TypeError(
                "fun must return a sequence of objectives, or a mapping whose objectives minimize "
                f"and maximize name; got {describe(returned)}"
            )
        if not 2 <= values.size <= MOST_OBJECTIVES:
            _check_count(values.size, f"{describe(returned)} from fun")
        return Evaluation(values.copy())

    # In a record, the items of a sequence are the columns fun0, fun1 and so on.

    def by_name(self, found: Evaluation) -> Mapping[str, Any]:
        return found.outputs or dict(zip(ITEMS, found.row.tolist(), strict=False))

    def from_names(self, outputs: Mapping[str, Any]) -> Evaluation:
        return self.read(outputs if self.names else [outputs[n] for n in ITEMS if n in outputs])


def _read_names(argument: str, given: Any) -> list[str]:
    names = [given] if isinstance(given, str) else () if given is None else given
    if not (isinstance(names, (list, tuple)) and all(isinstance(name, str) for name in names)):
        raise TypeError(f"{argument} must be a list of names of outputs; got {show(given)}")
    return list(names)


def _check_count(count: int, given: str) -> None:
    if count < 2:
        raise ValueError(
            f"pareto needs at least two objectives; got {given}. For one, call fastglpso.optimize"
        )
    if count > MOST_OBJECTIVES:
        raise ValueError(
            f"pareto takes at most {MOST_OBJECTIVES} objectives, and is meant for two or three; "
            f"got {count}. Turn the others into specs"
        )
