"""Each suite's problems, budgets, peers and tables."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import NamedTuple

from bench.quality import nist, tables
from bench.quality.problems import cec, coco, fits, mixed, regressions, tiny
from bench.quality.problems.inexact import OUTPUTS

DEFAULT_CALL = 0  # the budget of a solver that stops by itself


class Case(NamedTuple):
    suite: str  # its name, and after a dot the form of its outputs if they are not exact
    function: int | str
    instance: int
    dim: int  # 0 where each function has its own
    budget: int

    @property
    def exact_suite(self):
        return self.suite.partition(".")[0]

    @property
    def problem(self):
        return build(*self[:-1])


@cache
def build(suite, *key):
    name, _, outputs = suite.partition(".")
    return OUTPUTS[outputs or "exact"](SUITES[name].build(*key))


class Suite(NamedTuple):
    about: str
    build: Callable
    tables: tables.Table
    functions: Sequence
    budgets: Sequence[int]  # per variable, where there are dims or `per_variable` is set
    peers: Sequence[str] = ()
    dims: Sequence[int] = (0,)
    instances: Sequence[int] = (1,)
    runs: int = 1
    also: Sequence[str] = ()  # our other ways in
    outputs: Sequence[str] = ("exact",)
    per_variable: bool = False  # for functions that each have their own number of variables

    def cases(self, name):
        def variables(function, dim):
            return len(build(name, function, 1, dim).bounds) if self.per_variable else dim or 1

        return [
            Case(name, function, instance, dim, budget * variables(function, dim))
            for instance in self.instances
            for dim in self.dims
            for budget in self.budgets
            for function in self.functions
        ]


def up_to(last, without=()):
    return [number for number in range(1, last + 1) if number not in without]


def coco_variant(about, name, count, budgets, peers, dim=10, instances=5, show=tables.shares):
    build = partial(coco.variant, name)
    return Suite(about, build, show, up_to(count), budgets, peers, [dim], up_to(instances))


def default_call(about, build, functions, runs, peers=(), also=(), outputs=("exact",)):
    suite = Suite(about, build, tables.calls, functions, [DEFAULT_CALL], peers)
    return suite._replace(runs=runs, also=also, outputs=outputs)


def tiny_budgets(about, functions, instances):
    return Suite(
        about, tiny.tiny, tables.digits, functions, [10, 20], ["COBYQA", "BOBYQA"],
        instances=up_to(instances), runs=3, outputs=list(OUTPUTS), per_variable=True,
    )  # fmt: skip


def names(functions):
    return [function.__name__ for function in functions]


ALSO_PRINTED = ["exact", "six-figures"]
LARGE_BUDGET_PEERS = ["LSRTDE", "LSHADE", "jSO", "BiteOpt"]
CONSTRAINED_PEERS = ["SLSQP", "SciPy-DE", "fmin_con2"]
SUITES = {
    "tiny": tiny_budgets("Tiny budgets", tiny.TUNING, 10),
    "tiny-held-out": tiny_budgets("Tiny budgets, kept out of the tuning", tiny.HELD_OUT, 5),
    "bbob": Suite(
        "BBOB with small budgets", coco.bbob, tables.shares, up_to(24), [10, 30, 100],
        ["SLSQP", "BOBYQA", "lq-CMA-ES", "dual_annealing"], [5, 10], up_to(10),
    ),
    "bbob-long": Suite(
        "BBOB with large budgets", coco.bbob, tables.shares, up_to(24), [1000, 10_000],
        ["BIPOP", "LSHADE"], [10], up_to(10), runs=2,
    ),
    "bbob-unbounded": Suite(
        "BBOB with no bounds, from a random x0", coco.unbounded, tables.shares, up_to(24), [1000],
        [], [10], up_to(10), runs=2,
    ),
    "fits": default_call(
        "Ordinary fits that guided the tuning", fits.fit, names(fits.TUNING), 20,
        ["SciPy"], ["drop-in"], ALSO_PRINTED,
    ),
    "fits-held-out": default_call(
        "Ordinary fits that were kept out of the tuning", fits.fit, names(fits.HELD_OUT), 20,
        ["SciPy"], ["drop-in"], ALSO_PRINTED,
    ),
    "nist": default_call("NIST's regressions", regressions.boxed, nist.NAMES, 5, ["SciPy"]),
    "nist-unbounded": default_call(
        "NIST's regressions from their first starts", regressions.unbounded, nist.NAMES, 5
    ),
    "nist-wide": default_call(
        "NIST's regressions in a box 1,000 times as wide", regressions.wide, nist.NAMES, 5
    ),
    "bbob-constrained": coco_variant(
        "BBOB with constraints", "bbob-constrained", 54, [100, 1000], CONSTRAINED_PEERS
    ),
    "cec2006": Suite(
        "CEC2006's constrained problems", cec.cec2006, tables.solved, up_to(24, without=(20, 22)),
        [2000, 20_000], CONSTRAINED_PEERS, runs=5,
    ),
    "designs": default_call(
        "Constrained designs", cec.design, cec.DESIGNS, 20, outputs=ALSO_PRINTED
    ),
    "bbob-largescale": coco_variant(
        "BBOB with many variables", "bbob-largescale", 24, [200], ["L-BFGS-B"],
        dim=320, instances=1, show=tables.shares_and_medians,
    ),
    "bbob-mixint": coco_variant("BBOB with integers", "bbob-mixint", 24, [100, 1000], ["pycma"]),
    "mixed": Suite(
        "Problems with choices", mixed.mixed, tables.pairs, list(mixed.PROBLEMS), [100, 500],
        ["TPE", "CatCMAwM", "CmaEsSampler"], runs=20,
    ),
    "noisy": Suite(
        "BBOB with Gaussian noise of 1 (a) or of half the error (r), by the answer's true value",
        coco.noisy, tables.shares, coco.NOISY, [300, 2000], ["pycma-mean"], [10], up_to(5),
    ),
    "cec2014": Suite(
        "CEC2014", cec.cec2014, tables.rank_sums, up_to(30), [10_000], LARGE_BUDGET_PEERS,
        [30, 50], runs=9,
    ),
    "cec2020": Suite(
        "CEC2020, which played no part in the tuning", cec.cec2020, tables.rank_sums, up_to(10),
        [10_000], LARGE_BUDGET_PEERS, [20], runs=9,
    ),
    "cec2011": Suite(
        "CEC2011's real-world problems", cec.cec2011, tables.pairs,
        up_to(22, without=(3, 4, 5, 6, 10)), [50_000], LARGE_BUDGET_PEERS, runs=9,
    ),
}  # fmt: skip
