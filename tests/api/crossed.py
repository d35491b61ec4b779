"""Cross the features at random, and check what the documentation promises of every run.

    python tests/api/crossed.py 0 500     cases 0 to 499
    python tests/api/crossed.py 317 318   one case again

A case's number fixes all of it. Each case runs by the plain call, and then by one other route.
"""

import faulthandler
import gc
import pickle
import random
import sys
import tempfile
import traceback
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

import fastglpso
from fastglpso import Choice, Integer, Optimizer, Real

SECONDS = 200  # after which a case counts as hung
SWARMS = ["glpsoif", "glpsoi", "glpso", "gglpsod", "clpso", "hclpso", "pso"]
# Around the sizes at which a search changes its ways or its buffers.
LARGE = [17, 21, 25, 41, 65, 101, 201, 257, 433, 513, 700, 1100]

REALS = [Real(-4, 6), Real(2e9, 2e9 + 50), Real(0, 1e7), Real(1e-9, 10, log=True), Real(1.5, 1.5)]
REALS += [Real(-3e-150, 1e-150), Real(-1e20, 1e20)]
DISCRETE = [Integer(0, 1), Integer(-7, 12), Integer(1, 10**6, log=True), Integer(3, 3)]
DISCRETE += [Integer(-(10**12), 10**12), Choice(["up", None, 0.5]), Choice(range(40))]
OPEN = [Real(), Real(2, None), Real(None, 0), Integer(0, None), Integer()]

# Each takes the point in units of its ranges, and gives residuals. The value is their squares' sum.
SHAPES = {
    "bowl": lambda z: z,
    "valley": lambda z: np.append(z[0], 20 * (z[1:] - z[:-1] ** 2)),
    "ripples": lambda z: np.append(z, 0.3 * np.sin(25 * z)),
    "kinks": lambda z: np.sqrt(np.abs(z)),
    "stairs": lambda z: np.floor(6 * z),
    "constant": lambda z: np.ones(2),
    "huge": lambda z: 1e140 * z,
    "tiny": lambda z: 1e-140 * z,
}
# name: a function of the same z, and its limits
LIMITS = {
    "ball": (lambda z: z @ z / len(z), 0.01, 0.1),
    "surface": (lambda z: z[0] + z[-1] ** 2, 0.1, 0.1),
    "partly NaN": (lambda z: np.sqrt(z[0] + 0.2), 0.5, np.inf),
    "impossible": (lambda z: z[0] ** 2, -np.inf, -1),
}


def draw_case(number):
    rng = random.Random(number)

    def sometimes(chance, *values):
        return rng.choice(values or [True]) if rng.random() < chance else None

    method = sometimes(0.25, *SWARMS)
    anything = REALS + DISCRETE + ([] if method else OPEN)
    pool = rng.choice([REALS[:1], REALS[:1], REALS, DISCRETE, anything, anything])
    dim = sometimes(0.12, *LARGE) or rng.choice([1, 2, 2, 3, 4, 5, 8, 12])
    form = rng.choice(["number", "number", "maximize", "named", "jac", "jac=True", "fit", "fit"])
    noisy = None if method or form not in ("number", "maximize", "named") else sometimes(0.25)
    keywords = {
        "method": method,
        "maxfev": rng.choice([3, 7, 30, 30, 120, 120, 120, 400, 400, 1000, 3000]),
        "swarm_size": sometimes(0.2, 5, 16, 150),
        "noisy": noisy,
        "polish": method and sometimes(0.4),
        "history": sometimes(0.3),
        "record": sometimes(0.2),
        "target": sometimes(0.1, 0.0, 0.05),
        "options": None if method or noisy else sometimes(0.15, {"starts": 1}, {"starts": 3}),
        "loss": sometimes(0.3, "huber", "cauchy") if form == "fit" else None,
        "errordef": sometimes(0.15, 1) if form in ("number", "jac") and not noisy else None,
    }
    if dim <= 2 and not method and sometimes(0.1):
        del keywords["maxfev"]
    case = {
        "number": number,
        "dim": dim,
        "variables": rng.choices(pool, k=rng.randint(1, min(dim, 4))),
        "by_name": sometimes(0.3),
        "form": form,
        "shape": rng.choice(list(SHAPES)),
        "hole": sometimes(0.3, np.nan, np.nan, np.inf, "everywhere"),
        "figures": None if form == "fit" else sometimes(0.15, 6, 3),
        "limit": sometimes(0.3, *LIMITS),
        "linear": sometimes(0.2, "inequality", "equality"),
        "starts": sometimes(0.35, 1, 1, 2),
        "route": rng.choice(ROUTES).__name__,
    }
    if dim > 200 and (case["limit"] or case["linear"] or form == "fit"):  # their steps cost D^3
        keywords["maxfev"] = min(keywords["maxfev"], 400 if dim > 500 else 1500)
    if case["route"] in SLOW_ROUTES or keywords["record"]:
        keywords["maxfev"] = min(keywords.get("maxfev", 200), 200)
    return case | {"keywords": {key: item for key, item in keywords.items() if item is not None}}


class Problem:
    """A case's functions, with a log of the points at which the objective was called."""

    def __init__(self, case):
        self.case, self.form, self.calls, self.interrupt_at = case, case["form"], [], None
        self.values = []
        kinds = case["variables"]
        self.variables = [kinds[d % len(kinds)] for d in range(case["dim"])]
        self.names = [f"x{d}" for d in range(case["dim"])]
        ends = [
            (0, len(v.values) - 1) if isinstance(v, Choice) else (v.low, v.high)
            for v in self.variables
        ]
        low, high = np.array(ends, float).T
        self.low, self.high = np.fmax(low, -np.inf), np.fmin(high, np.inf)
        self.whole = np.array([not isinstance(v, Real) for v in self.variables])
        self.corner = np.where(np.isnan(low), np.fmin(high, 9) - 20, low)
        self.width = np.where(np.isnan(high - low), 20, high - low)
        self.unit = np.where(self.width, self.width, 1)
        self.sign = -1 if self.form == "maximize" else 1
        shares = np.random.default_rng(case["number"]).choice([0, 0.3, 0.8, 1], (2, case["dim"]))
        self.starts = np.array([self.at(row) for row in shares[: case["starts"] or 0]])

    def at(self, shares):
        x = np.clip(self.corner + shares * self.width, self.low, self.high)
        return np.where(self.whole, np.rint(x), x)

    def array(self, point):
        if not isinstance(point, dict):
            return np.array(point)
        pairs = zip(self.variables, point.values(), strict=True)
        return np.array(
            [v.values.index(p) if isinstance(v, Choice) else p for v, p in pairs], float
        )

    def scaled(self, point):
        return (self.array(point) - self.corner) / self.unit - 0.41

    def residuals(self, point):
        z, hole = self.scaled(point), self.case["hole"]
        found = SHAPES[self.case["shape"]](z)
        if hole == "everywhere" or (hole and np.sin(9 * z[0]) > 0.5):
            return np.full_like(found, np.nan if hole == "everywhere" else hole)
        return found

    def value(self, point):
        """Of the quantity that is minimized."""
        total, figures = (self.residuals(point) ** 2).sum(), self.case["figures"]
        return float(f"{total:.{figures}g}" if figures else total)

    def gradient(self, point):
        """The bowl's. For the other shapes it is wrong, which must break no promise either."""
        return 2 * self.scaled(point) / self.unit

    def limited(self, point):
        return LIMITS[self.case["limit"]][0](self.scaled(point))

    def __call__(self, point):
        if len(self.calls) == self.interrupt_at:
            self.interrupt_at = None
            raise KeyboardInterrupt
        self.calls.append(self.array(point))
        self.values.append(self.value(self.calls[-1]))
        if self.form == "fit":
            return self.residuals(point)
        value = self.sign * self.values[-1]
        if self.form == "named":
            return {"cost": value, "load": self.limited(point) if self.case["limit"] else 0.0}
        return (value, self.gradient(point)) if self.form == "jac=True" else value

    def constraints(self):
        found = []
        if self.case["limit"] and self.form != "named":
            found.append(NonlinearConstraint(self.limited, *LIMITS[self.case["limit"]][1:]))
        if self.case["linear"]:
            row = 1 / self.unit
            total = row @ self.at(0.6)
            found.append(
                LinearConstraint(row, total, total if self.case["linear"] == "equality" else np.inf)
            )
        return found

    def arguments(self):
        named = dict(zip(self.names, self.variables, strict=True))
        given = {"bounds": named if self.case["by_name"] else self.variables}
        given |= {"seed": self.case["number"], "constraints": self.constraints()}
        if len(self.starts):
            given["x0"] = self.starts
        if self.form == "named" and self.case["limit"]:
            given["specs"] = {"load": LIMITS[self.case["limit"]][1:]}
        by_form = {
            "maximize": {"maximize": True},
            "named": {"minimize": "cost"},
            "jac": {"jac": self.gradient},
            "jac=True": {"jac": True},
        }
        return given | by_form.get(self.form, {}) | self.case["keywords"]

    def solve(self, fun=None, **changes):
        door = fastglpso.fit if self.form == "fit" else fastglpso.optimize
        return door(fun or self, **self.arguments() | changes)

    def has_error_bars(self):
        return self.form == "fit" or "errordef" in self.case["keywords"]


# The promises


def check(problem, result, repeated=0):
    """`repeated` is how many calls a resumed run may make outside its count."""
    case, keywords = problem.case, problem.case["keywords"]
    calls = np.reshape(problem.calls, (-1, case["dim"]))
    assert 0 <= len(calls) - result.nfev <= repeated, "nfev counts the calls"
    assert result.nfev <= keywords.get("maxfev", np.inf), "maxfev holds"
    for x in calls, result.x, result.population:
        assert np.all(np.isfinite(x) & (problem.low <= x) & (x <= problem.high)), "inside bounds"
        assert not np.any(x[..., problem.whole] % 1), "integers are whole"
    if case["by_name"]:
        assert np.array_equal(problem.array(result.params), result.x), "params is x by name"
    if keywords.get("record") and not (repeated or problem.has_error_bars()):
        assert {len(column) for column in result.evaluations.values()} == {result.nfev}, "record"
    assert_same(pickle.loads(pickle.dumps(result)), result)
    assert result.message and not (result.success and np.isnan(result.fun)), "success has a value"
    assert result.status != 1 or (problem.sign * result.fun <= problem.sign * keywords["target"]), (
        "the target is met"
    )
    gaps = np.minimum(result.x - problem.low, problem.high - result.x)[result.at_bound]
    assert np.all(gaps <= 1e-3 * problem.width[result.at_bound]), "at_bound is at a bound"
    if case["limit"] and result.success:
        _, lower, upper = LIMITS[case["limit"]]
        slack = 1e-3 if lower == upper else 0
        assert lower - slack <= problem.limited(result.x) <= upper + slack, "success is feasible"
    if not keywords.get("noisy"):
        check_best(problem, result, calls)
    if problem.whole.all() and not (repeated or {"method", "noisy"} & keywords.keys()):
        assert len(np.unique(calls, axis=0)) == len(calls), "no discrete point comes twice"


def check_best(problem, result, calls):
    case, keywords = problem.case, problem.case["keywords"]
    assert (calls == result.x).all(axis=1).any(), "x was evaluated"
    if "loss" in keywords:
        return
    least, rounding = problem.sign * result.fun, 1e-12 * (problem.form == "fit")
    assert np.isclose(least, problem.value(result.x), rounding, 0, True), "fun is the value at x"
    if not (case["limit"] or case["linear"]):
        # Among equally good fits, the one nearest to x0 is returned.
        beaten = least - 1e-6 * abs(least) if problem.has_error_bars() else least
        # The probes for error bars replace x only if they beat it by a part of an error bar.
        searched = [] if problem.has_error_bars() else problem.values
        assert not any(value < beaten for value in searched), "no better point was seen"
        assert not any(problem.value(x) < beaten for x in problem.starts) or (
            result.status == 1 or result.nfev < len(problem.starts)
        ), "no worse than x0"
        values = [problem.sign * each.fun for each in result.optima]
        assert values == sorted(values), "the optima are in order"
    if result.success:
        assert np.array_equal(result.optima[0].x, result.x), "x is the first of the optima"
    if keywords.get("history") and not problem.has_error_bars():
        last = result.history[-1]
        assert np.array_equal([last.nfev, last.fun], [result.nfev, result.fun], True), "history"


def assert_same(result, plain):
    for name in "x", "fun", "nfev", "nfail", "status", "maxcv":
        assert np.array_equal(result[name], plain[name], True), f"the same {name} by every route"


# The other routes. One that a case does not allow gives way to another.


def vectorized(problem, plain, folder):
    case = problem.case
    if problem.form not in ("number", "maximize") or case["by_name"] or case["limit"]:
        return out_of_order(problem, plain, folder)
    result = problem.solve(lambda rows: [problem(x) for x in rows], vectorized="rows")
    check(problem, result)
    assert_same(result, plain)


def threads(problem, plain, folder):
    with ThreadPoolExecutor(3) as pool:
        result = problem.solve(workers=pool)
    check(problem, result)
    assert_same(result, plain)


def interrupted(problem, plain, folder):
    problem.interrupt_at = problem.case["number"] * 7919 % plain.nfev
    try:
        problem.solve(checkpoint=folder / "run")
    except KeyboardInterrupt as error:
        assert error.result.nfev <= len(problem.calls), "an interrupt carries the result so far"
    result = problem.solve(checkpoint=folder / "run")
    check(problem, result, repeated=len(problem.calls) if problem.has_error_bars() else 1)
    assert_same(result, plain)


def ask_and_tell(problem, plain, folder):
    if problem.has_error_bars() or problem.form == "jac" or "record" in problem.case["keywords"]:
        return interrupted(problem, plain, folder)
    optimizer, saved = Optimizer(**problem.arguments()), False
    while not optimizer.done:
        points = optimizer.ask()
        if not saved and len(problem.calls) >= plain.nfev // 2:
            optimizer.save(folder / "run")
            optimizer = Optimizer.load(folder / "run", constraints=problem.constraints())
            saved = True
            assert np.array_equal(optimizer.ask(), points), "a saved batch is asked for again"
        optimizer.tell([problem(x) for x in points])
    check(problem, optimizer.result)
    assert_same(optimizer.result, plain)


def out_of_order(problem, plain, folder):
    keywords = problem.case["keywords"]
    if keywords.get("method", "auto") not in ("auto", "glpso", "glpsoi", "glpsoif"):
        return interrupted(problem, plain, folder)
    if problem.has_error_bars() or problem.form == "jac":
        with ThreadPoolExecutor(3) as pool:
            return check(problem, problem.solve(workers=pool, asynchronous=True))
    rng = random.Random(problem.case["number"])
    optimizer, out = Optimizer(**problem.arguments(), asynchronous=True), []
    width = rng.choice([2, 10, 70])
    while out or not optimizer.done:
        while len(out) < width and (trial := optimizer.ask_one()):
            out.append(trial)
        assert out or optimizer.done, "a run that is not done has a point to give"
        if out:
            trial = out.pop(rng.randrange(len(out)))
            optimizer.tell_one(trial, problem(trial.x))
    check(problem, optimizer.result)


def from_its_record(problem, plain, folder):
    first = problem.solve(record=folder / "record.csv")
    assert_same(first, plain)
    known, problem.calls = {x.tobytes() for x in problem.calls}, []
    second = problem.solve(record=folder / "record.csv")
    case = problem.case
    # If every point failed, something else was wrong, and they are tried again.
    if first.success and not (case["keywords"].get("noisy") or case["limit"] or case["linear"]):
        again = sum(x.tobytes() in known for x in problem.calls)
        assert again <= 1 or problem.has_error_bars(), "a record is not run again"
        spare = 1e-6 * abs(first.fun)
        assert not problem.sign * (second.fun - first.fun) > spare, "a record is not lost"


ROUTES = [vectorized, threads, interrupted, ask_and_tell, out_of_order, from_its_record]
SLOW_ROUTES = ["threads", "from_its_record"]


def play(case):
    problem = Problem(case)
    plain = problem.solve()
    check(problem, plain)
    with tempfile.TemporaryDirectory() as folder:
        globals()[case["route"]](Problem(case), plain, Path(folder))


def main(first, end):
    """Returns whether any case failed. After a crash, the last number shown is the case's."""
    faulthandler.enable()
    np.seterr(all="ignore")
    warnings.simplefilter("ignore")
    failures = 0
    for number in range(first, end):
        print(number, end=" ", file=sys.stderr, flush=True)
        faulthandler.dump_traceback_later(SECONDS, exit=True)
        try:
            play(case := draw_case(number))
        except Exception:
            failures += 1
            print(f"\nCase {case}\n{traceback.format_exc()}", flush=True)
        gc.collect()  # a debugging allocator checks each buffer as it is freed
        gc.freeze()  # what is left is modules, which need not be searched again
    print(f"{failures} of {end - first} cases failed")
    return failures > 0


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
