"""What `fastglpso run` prints."""

import json
import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any, TextIO

import fastglpso
from fastglpso._problem.outputs import read_specs
from fastglpso.study._problem import Problem


def print_result(
    problem: Problem, result: fastglpso.Result, goal: dict[str, Any], as_json: bool, out: TextIO
) -> None:
    """`goal` has the arguments minimize, maximize and specs."""
    fields: dict[str, Any] = {"function": problem.name}
    fields.update((key, result[key]) for key in ("method", "seed", "success", "status", "message"))
    fields.update((key, result[key]) for key in ("nfev", "nfail", "nit", "maxcv", "fun"))
    if problem.optimum is not None:
        fields["error"] = result.fun - problem.optimum
    fields["x"] = result.x.tolist()
    fields.update((key, result[key]) for key in ("params", "outputs") if result[key] is not None)
    if as_json:
        print(json.dumps(_finite_or_null(fields), default=repr), file=out)
        return
    del fields["status"]
    for key in ("maxcv", "nfail"):
        if not result[key]:
            del fields[key]
    tables = []
    if "outputs" in fields and "params" in fields:
        del fields["x"]
        tables.append([("variable", "value"), *fields.pop("params").items()])
    if "outputs" in fields:
        tables.append(_spec_table(fields.pop("outputs"), goal))
    _print_fields(fields, out)
    for table in tables:
        _print_table(table, out)


def print_front(problem: Problem, front: Any, as_json: bool, out: TextIO) -> None:
    if not as_json:
        print(front, file=out)
        return
    fields = {"function": problem.name, "x": front.x.tolist(), "fun": front.fun.tolist()}
    fields |= {k: getattr(front, k) for k in ("objectives", "params", "success", "message", "nfev")}
    print(json.dumps(_finite_or_null(fields), default=repr), file=out)


def _spec_table(outputs: Mapping[str, Any], goal: dict[str, Any]) -> list[Sequence[Any]]:
    notes = {goal[key]: [f"{key}d", ""] for key in ("minimize", "maximize") if goal[key]}
    for spec in read_specs(goal["specs"]):
        name, low, high = spec
        limit = f"{low:.7g} to {high:.7g}"
        if math.isinf(low) or math.isinf(high):
            limit = f"<= {high:.7g}" if math.isinf(low) else f">= {low:.7g}"
        notes[name] = [limit, "met" if spec.is_met(outputs[name]) else "NOT MET"]
    rows = [[name, outputs[name], *notes.get(name, ["", ""])] for name in notes | dict(outputs)]
    return [["output", "value", "spec", ""], *rows]


def _print_fields(fields: dict[str, Any], out: TextIO) -> None:
    wrapper = textwrap.TextWrapper(
        100, subsequent_indent=" " * 11, break_long_words=False, break_on_hyphens=False
    )
    for key, value in fields.items():
        print(wrapper.fill(f"{key:>8}: {value}"), file=out)


def _print_table(rows: Sequence[Sequence[Any]], out: TextIO) -> None:
    cells = [[f"{cell:.7g}" if isinstance(cell, float) else str(cell) for cell in r] for r in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    print(file=out)
    for row in cells:
        print("  ".join(map(str.ljust, row, widths)).rstrip(), file=out)


def _finite_or_null(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_finite_or_null, value))
    if isinstance(value, dict):
        return {key: _finite_or_null(item) for key, item in value.items()}
    return None if isinstance(value, float) and not math.isfinite(value) else value
