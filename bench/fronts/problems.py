"""Problems with two or three objectives, each with a reference point and the best known volume.

A problem's `fun` returns its objectives, followed by its constraints, which hold at or below 0.
"""

import re
import tempfile
from collections.abc import Callable
from contextlib import chdir
from functools import partial
from pathlib import Path
from typing import NamedTuple

import moocore
import numpy as np


class Problem(NamedTuple):
    fun: Callable
    bounds: np.ndarray
    reference: np.ndarray  # the corner from which hypervolumes are measured
    best: Callable[[], float]  # the best known hypervolume
    constraints: int = 0

    def hypervolume(self, rows):
        objectives, limits = np.split(np.array(rows), [len(self.reference)], axis=1)
        kept = objectives[(limits <= 0).all(axis=1) & (objectives < self.reference).all(axis=1)]
        return moocore.hypervolume(kept, ref=self.reference) if len(kept) else 0.0


def biobj(function, instance, dim):
    """COCO's own measure: from the nadir point, over the best value in COCO's tables."""
    import cocoex

    cocoex.log_level("error")
    options = f"dimensions: {dim} function_indices: {function}"
    suite = cocoex.Suite("bbob-biobj", f"instances: {instance}", options)
    problem = suite[0]
    nadir = np.array(problem.largest_fvalues_of_interest)

    def best():
        parts = re.findall(r"f(\d+)_i(\d+)", problem.name)
        ideal = [cocoex.BareProblem("bbob", int(f), dim, int(i)).best_value() for f, i in parts]
        with tempfile.TemporaryDirectory() as folder, chdir(folder):  # only its log tells it
            observed = suite[0].observe_with(cocoex.Observer("bbob-biobj", ""))
            observed(np.zeros(dim))
            observed.free()
            log = next(Path().rglob("*_hyp.dat")).read_text()
        return float(re.search(r"reference value = (\S+)", log)[1]) * np.prod(nadir - ideal)

    return Problem(problem, np.tile([-5.0, 5.0], (dim, 1)), nadir, best)


def with_true_front(fun, bounds, front):
    """The reference point lies a tenth of the front's extent beyond its worst values."""
    front = moocore.filter_dominated(np.array(front))
    reference = front.max(axis=0) + 0.1 * np.ptp(front, axis=0)
    return Problem(fun, bounds, reference, partial(moocore.hypervolume, front, ref=reference))


def optimal_values(fun, objectives, rest):
    """The values on a grid of the position variables, with the other variables at `rest`."""
    ticks = np.linspace(0, 1, 5001 if objectives == 2 else 151)
    grid = np.reshape(np.meshgrid(*[ticks] * (objectives - 1)), (objectives - 1, -1)).T
    return [fun(np.concatenate([position, rest])) for position in grid]


def moved(problem, objectives, optimum):
    """So that nothing is owed to an optimum at the origin, the box's centre or its low corner."""
    low, high = problem.get_bounds()
    random = np.random.default_rng(len(low))
    if low[-1] < optimum:
        shift = random.uniform(-0.3, 0.3, len(low)) * (high - low)
        shift[: objectives - 1] = 0
        low, high = low + shift, high + shift
    sign, offset = np.resize([1.0, -1.0], len(low)), random.uniform(1, 3, len(low))
    bounds = np.sort(np.column_stack([low, high]) * sign[:, None] + offset[:, None])
    front = optimal_values(problem.fitness, objectives, np.full(len(low) - objectives + 1, optimum))
    return with_true_front(
        lambda x: problem.fitness(np.minimum(np.maximum((x - offset) * sign, low), high)),
        bounds,
        front,
    )


def zdt(number):
    import pygmo

    return moved(pygmo.problem(pygmo.zdt(number, 10)), 2, 0.0)


def dtlz(number):
    import pygmo

    return moved(pygmo.problem(pygmo.dtlz(number, 7, 3)), 3, 0.0 if number == 7 else 0.5)


def wfg(number, objectives):
    import pygmo

    problem = pygmo.problem(pygmo.wfg(number, 6, objectives, 2))
    # The fronts' shapes are those of Huband et al. (2006). WFG4 to WFG9 share one.
    t = np.linspace(0, 1, 5001)
    convex = 1 - np.cos(t * np.pi / 2)
    shapes = {
        1: [convex, 1 - t + np.sin(10 * np.pi * t) / (10 * np.pi)],
        2: [convex, 1 - t * np.cos(5 * np.pi * t) ** 2],
        3: [t, 1 - t],
    }
    if number in shapes:
        front = np.column_stack(shapes[number])
    else:
        sphere = pygmo.problem(pygmo.dtlz(2, objectives + 1, objectives)).fitness
        front = np.array(optimal_values(sphere, objectives, [0.5, 0.5]))
    widths = 2.0 * np.arange(1, objectives + 1)
    return with_true_front(problem.fitness, np.transpose(problem.get_bounds()), front * widths)


def design(name, reference, best):
    """One of pymoo's constrained designs. `best` is from the union of long runs of all methods."""
    from pymoo.problems import get_problem

    problem = get_problem(name)

    def fun(x):
        out = {}
        with np.errstate(all="ignore"):
            problem._evaluate(x[None], out)
        return np.concatenate([out["F"].ravel(), out["G"].ravel()])

    bounds = np.transpose(problem.bounds())
    return Problem(fun, bounds, np.array(reference), lambda: best, problem.n_ieq_constr)


def _biobj_problems():
    """Every other function, with the instances in turn. One pair in four has ten variables."""
    for index, function in enumerate(range(1, 56, 2)):
        instance, dim = 2 + index // 2 % 4, 10 if index // 2 % 4 == index // 8 else 5
        yield f"bbob-biobj f{function} i{instance} d{dim}", partial(biobj, function, instance, dim)


PROBLEMS = {
    **dict(_biobj_problems()),
    **{f"ZDT {number}": partial(zdt, number) for number in (1, 2, 3, 6, 4)},
    **{f"DTLZ {number}": partial(dtlz, number) for number in (1, 2, 3, 7, 5)},
    **{f"WFG {number}": partial(wfg, number, 2) for number in (1, 2, 4, 3, 8, 9)},
    **{f"WFG {number} m3": partial(wfg, number, 3) for number in (5, 6)},
    "designs welded beam": partial(design, "welded_beam", [40.0, 0.018], 0.62566),
    "designs truss": partial(design, "truss2d", [0.057, 1.1e5], 4755.2),
    "designs car side": partial(design, "carside", [44.7, 4.05, 12.7], 13.402),
    "designs OSY": partial(design, "osy", [-18.0, 84.0], 16449.0),
}
HELD_OUT = list(PROBLEMS)[1::2]  # these played no part in the tuning
