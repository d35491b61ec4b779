"""The tables beside the targets. Each function returns one, as Markdown."""

from functools import cache

from bench import markdown
from bench.speed import answers, c_objectives, many_fits, work
from bench.speed.peers import PEERS
from bench.speed.timing import TIMES, duration, figure
from fastglpso._core.kernels import cpu

ALONE = "the objective alone"
FLOOR = "the floor for any swarm"


@cache
def race(timer):
    """Seconds per evaluation of C Rosenbrock for every optimizer, fastest first."""
    jobs = {ALONE: work.objective_alone(), FLOOR: work.floor()}
    jobs |= {f"fastglpso {method}": work.run(method) for method in work.METHODS}
    for name in PEERS:
        # The slow peers get a tenth of the budget, which keeps the command short.
        jobs[name] = work.peer(name, work.EVALUATIONS if name.startswith("pygmo") else 30_000)
    return dict(sorted(timer.in_turns(jobs).items(), key=lambda item: item[1]))


def peers(timer):
    times = race(timer)
    rows = [
        [name, figure(seconds * 1e9), figure(times["pygmo pso"] / seconds) + TIMES]
        for name, seconds in times.items()
    ]
    return markdown.table(["Optimizer", "ns per evaluation", "Speed against pygmo pso"], rows)


def error(timer):
    def cell(solve, function):
        seconds, solved = answers.time_to_error(timer, solve, function)
        return f"{duration(seconds)} ({solved})" if solved else "not reached"

    solvers = {f"fastglpso {method}": answers.ours(method) for method in ("auto", "glpsoi")} | PEERS
    rows = [
        [name, *(cell(solve, function) for function in c_objectives.BOX)]
        for name, solve in solvers.items()
    ]
    return markdown.table(["Optimizer", *map(str.capitalize, c_objectives.BOX)], rows)


def dimensions(timer):
    def job(method, dim):
        if method == ALONE:
            return work.objective_alone(dim, work.evaluations_at(dim))
        return work.run(method, dim, work.evaluations_at(dim))

    names, dims = [ALONE, "auto", "glpsoi", "pso"], work.DIMENSIONS
    times = timer.in_turns({(name, dim): job(name, dim) for name in names for dim in dims})
    rows = [[name, *(figure(times[name, dim] * 1e9) for dim in dims)] for name in names]
    return markdown.table(["ns per evaluation", *map("D = {:,}".format, dims)], rows)


def _relative(timer, corner, jobs):
    """Each job's time over the first one's."""
    times = timer.in_turns(jobs)
    first = next(iter(times.values()))
    rows = [[name, figure(seconds / first) + TIMES] for name, seconds in times.items()]
    return markdown.table([corner, "Time"], rows)


def objectives(timer):
    jobs = {kind: work.run(evaluations=100_000, **make()) for kind, make in work.KINDS.items()}
    return _relative(timer, "Objective", jobs)


def instructions(timer):
    jobs = {name: work.with_instruction_set(name, work.run()) for name in cpu.available()[::-1]}
    return _relative(timer, "Instruction set", jobs)


def threads(timer):
    def gains(method, dim):
        times = work.on_two_threads(timer, method, dim)
        return [figure(times["one"] / times[name]) + TIMES for name in ("shared", "apart")]

    rows = [[f"`{method}`", f"{dim:,}", *gains(method, dim)] for method, dim in work.THREADED]
    return markdown.table(["Method", "D", "`workers=2`", "Two separate runs"], rows)


TABLES = {
    table.__name__: table for table in (peers, error, dimensions, objectives, instructions, threads)
} | {"many-fits": many_fits.table}
