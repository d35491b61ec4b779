"""The speed targets. Each function yields rows of one table."""

from functools import partial
from itertools import pairwise

from bench.speed import answers, c_objectives, many_fits, work
from bench.speed.peers import PEERS, SWARM
from bench.speed.timing import TIMES, duration, figure, kibibytes, peak_bytes

HEADER = ["Work", "Ours", "Against", "Ratio", "Target", "Met"]
SWARM_SIZES = [50, 500, 5_000]
TENFOLD_DIMENSIONS = [10, 100, 1_000, 10_000]
QUANTITIES = {"time per generation": duration, "memory": kibibytes}


def _row(what, ours, against, ratio, target, met):
    return [what, ours, against, figure(ratio) + TIMES, target + TIMES, "yes" if met else "**no**"]


def faster(what, ours, rival, theirs, least):
    ratio = theirs / ours
    against = f"{rival}: {duration(theirs)}"
    return _row(what, duration(ours), against, ratio, f"≥ {least}", ratio >= least)


def within(what, ours, rival, theirs, most, show=duration):
    ratio = ours / theirs
    return _row(what, show(ours), f"{rival}: {show(theirs)}", ratio, f"≤ {most}", ratio <= most)


def _against_pygmo(timer, methods, least):
    jobs = {method: work.run(method) for method in methods}
    pygmo = work.peer("pygmo pso", 60_000 if timer.quick else work.EVALUATIONS)
    times = timer.in_turns({"pygmo pso": pygmo, **jobs})
    for method in methods:
        what = f"`{method}`, C Rosenbrock"
        yield faster(what, times[method], "pygmo pso", times["pygmo pso"], least)


def interlaced(timer):
    return _against_pygmo(timer, ["glpsoi", "glpsoif"], 10)


def others(timer):
    yield from _against_pygmo(timer, ["glpso"], 9)
    yield from _against_pygmo(timer, ["gglpsod", "clpso", "hclpso", "pso"], 7)


def auto(timer):
    return _against_pygmo(timer, ["auto"], 4.5)


def wide(timer):
    times = timer.in_turns({method: work.run(method, 100) for method in ("auto", "glpsoi")})
    yield within("`auto`, C Rosenbrock, D = 100", times["auto"], "`glpsoi`", times["glpsoi"], 2.5)


def answer(timer):
    rivals = ["pygmo pso", "pygmo de"] if timer.quick else PEERS
    for function in c_objectives.BOX:
        race = partial(answers.time_to_error, timer, function=function)
        best = min(rivals, key=lambda name: race(PEERS[name], seeds=answers.SEEDS[:5]))
        turns = [(race(answers.ours("auto")), race(PEERS[best])) for _ in range(3)]
        (ours, solved), (theirs, _) = map(min, zip(*turns, strict=True))
        what = f"`auto`, {function} to 1e-6 ({solved}/{len(answers.SEEDS)} runs)"
        yield faster(what, ours, best, theirs, 25)


def fits(timer):
    ours, scipy = answers.default_calls_on_fits(timer)
    yield within("The default call on the ordinary fits", ours, "SciPy's DE", scipy, 0.25)


def many(timer):
    measured = many_fits.measure(timer)
    theirs = measured[many_fits.CURVE_FIT, 1][0]
    for label, least in (many_fits.GLOBAL, 3), (many_fits.LOCAL, 15):
        ours, worse, count = measured[label, 1]
        yield faster(f"{label} ({worse} of {count:,} worse)", ours, "`curve_fit`", theirs, least)
    for (label, workers), (ours, *_) in measured.items():
        if workers == 2:
            yield faster(f"{label}, two workers", ours, "one", measured[label, 1][0], 1.8)


def two_workers(timer):
    for (method, dim), least in work.THREADED.items():
        times = work.on_two_threads(timer, method, dim)
        what = f"`{method}`, C Rosenbrock, D = {dim:,}, two workers"
        yield faster(what, times["shared"], "one", times["one"], least)


def fit_overhead(timer):
    times = timer.in_turns(work.numpy_fits())
    ours, scipy = (times[name] - times["model"] for name in ("fit", "least_squares"))
    what = "`fit`, NumPy model, own time per evaluation"
    yield within(what, ours, "`least_squares`", scipy, 1)


def thinking(timer):
    for dim in 10, 20, 40, 100:
        what = f"`auto`, D = {dim}, per point over its slowest {answers.PHASE} in a row"
        yield within(what, answers.slowest_phase(timer, dim), "the limit", 1e-3, 1)


def python(timer):
    run = work.run(fun=work.python_sphere, evaluations=100_000)
    times = timer.in_turns({"run": run, "loop": work.bare_python_loop(100_000)})
    yield within("`glpsoif`, Python `x.dot(x)`", times["run"], "a bare loop", times["loop"], 1.5)


def vectorized(timer):
    run = work.run(fun=work.rows_sphere, vectorized="rows", evaluations=50_000)
    times = timer.in_turns({"run": run, "pyswarms": work.pyswarms_sphere(50_000)})
    yield faster("`glpsoif`, NumPy sphere", times["run"], "pyswarms", times["pyswarms"], 10)


def small(timer):
    methods = ["auto", "glpsoif"]
    jobs = {method: work.repeated(300, work.run(method, 3, 200)) for method in methods}
    times = timer.in_turns({"scipy": work.scipy_small_run(), **jobs})
    for method in methods:
        what = f"`{method}`, a whole call: C, D = 3, 200 evaluations"
        yield within(what, times[method], "one evaluation of SciPy's DE", times["scipy"], 3)


def imports(timer):
    turns = [
        [work.import_seconds(module, timer.clock) for module in ("fastglpso", "numpy")]
        for _ in range(3 * timer.repeats)
    ]
    ours, numpy = map(min, zip(*turns, strict=True))
    yield within("`import fastglpso`", ours, "`import numpy`", numpy, 1.3)


def swarm_jobs(method):
    return {size: work.run(method, evaluations=100_000, swarm_size=size) for size in SWARM_SIZES}


def growth(timer, method):
    """The QUANTITIES, by "D" or "N" and then by its value.

    A generation stands for one evaluation per particle, which also suits a swarm that shrinks.
    """
    by_dimension = {
        dim: work.run(method, dim, work.evaluations_at(dim), swarm_size=SWARM)
        for dim in TENFOLD_DIMENSIONS
    }
    measured = {}
    for axis, jobs in ("D", by_dimension), ("N", swarm_jobs(method)):
        times = timer.in_turns(jobs)
        measured[axis] = {
            size: {
                "time per generation": times[size] * (size if axis == "N" else SWARM),
                "memory": peak_bytes(job),
            }
            for size, job in jobs.items()
        }
    return measured


def _worst_step(measured, quantity):
    """The steepest tenfold step: (larger size, its figure, smaller size, its figure)."""
    steps = [
        (f"{axis} = {large:,}", by[large][quantity], f"{axis} = {small:,}", by[small][quantity])
        for axis, by in measured.items()
        for small, large in pairwise(by)
    ]
    return max(steps, key=lambda step: step[1] / step[3])


def scaling(timer):
    for method in "glpsoif", "auto":
        for quantity, show in QUANTITIES.items():
            large, ours, small, before = _worst_step(growth(timer, method), quantity)
            what = f"`{method}`, {quantity}, worst tenfold step: {large}"
            yield within(what, ours, small, before, 12, show)


ROWS = {
    row.__name__: row
    for row in (
        *(interlaced, others, auto, wide, answer, fits, many, scaling, thinking),
        *(two_workers, fit_overhead, python, vectorized, small, imports),
    )
}
