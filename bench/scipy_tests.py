"""Run SciPy's own tests on the drop-ins: python -m bench.scipy_tests [--only FUNCTION]

They are read from the installed SciPy. The exit status is 0 if all pass but those of CANNOT_PASS.
With `--seeds N`, each test whose seed is fixed runs again with N others.
"""

import argparse
import ast
import inspect
import sys
import textwrap
from functools import wraps

import pytest
import scipy.optimize
from scipy.optimize.tests import test__differential_evolution, test_least_squares, test_minpack

from fastglpso import compat

SUITES = {
    "differential_evolution": test__differential_evolution,
    "curve_fit": test_minpack,
    "least_squares": test_least_squares,
}
CANNOT_PASS = {
    **dict.fromkeys(
        ("::test_basic", "test_options", "test_x_scale_options"),
        "x**2 + 5 must be minimized to 1e-10 or better in x, though it is constant within 2e-8",
    ),
    "test_full_result": "the fit must take fewer than 10 evaluations",
    "test_gh4555b": "pcov must repeat SciPy's own error of 1e-6, to within 2e-7",
    "test_strategy_fn": "a strategy that the user writes must be called",
    "test_intermediate_result": (
        "a run must not depend on maxiter, and ten generations must leave Rosenbrock unsolved"
    ),
}


def nodes(test):
    return list(ast.walk(ast.parse(textwrap.dedent(inspect.getsource(test)))))


def function_of(module):
    return next(name for name, suite in SUITES.items() if suite.__file__ == module.__file__)


def calls_the_function(item):
    """The others test SciPy's private classes, or its other functions."""
    name = function_of(item.module)
    if name == "curve_fit":
        return item.cls is not None and item.cls.__name__ == "TestCurveFit"
    return any(getattr(node, "id", "") == name for node in nodes(item.function))


def fixes_the_seed(test):
    keywords = [node for node in nodes(test) if isinstance(node, ast.keyword)]
    return any(each.arg == "rng" and isinstance(each.value, ast.Constant) for each in keywords)


def with_seeds_moved(name, shift):
    @wraps(getattr(compat, name))
    def moved(*args, **keywords):
        if name != "differential_evolution":  # SciPy's local methods take no seed
            keywords["rng"] = shift
        elif isinstance(keywords.get("rng"), int):
            keywords["rng"] += shift
        return getattr(compat, name)(*args, **keywords)

    return moved


class DropIn:
    """A pytest plugin."""

    def __init__(self, seeds):
        self.seeds = seeds

    @pytest.fixture(autouse=True)
    def drop_in(self, request, monkeypatch):
        name = function_of(request.module)
        function = with_seeds_moved(name, getattr(request, "param", 0))
        monkeypatch.setattr(request.module, name, function)
        monkeypatch.setattr(scipy.optimize, name, function)

    def pytest_generate_tests(self, metafunc):
        is_local = function_of(metafunc.module) != "differential_evolution"
        if self.seeds and (is_local or fixes_the_seed(metafunc.function)):
            metafunc.parametrize("drop_in", range(self.seeds + 1), indirect=True)

    def pytest_collection_modifyitems(self, items):
        items[:] = [item for item in items if calls_the_function(item)]
        for item in items:
            outside_classes = "" if item.cls else CANNOT_PASS.get(f"::{item.originalname}")
            if reason := outside_classes or CANNOT_PASS.get(item.originalname):
                item.add_marker(pytest.mark.xfail(reason=reason))


def main():
    parser = argparse.ArgumentParser(description=__doc__, epilog="Other arguments go to pytest.")
    parser.add_argument("--only", choices=SUITES, action="append")
    parser.add_argument("--seeds", type=int, default=0)
    given, others = parser.parse_known_args()
    # SciPy's conftest would skip the tests that it marks as slow.
    flags = ["--noconftest", "-p", "no:cacheprovider", "-q", "-rxf", "--disable-warnings"]
    files = [SUITES[name].__file__ for name in given.only or SUITES]
    return pytest.main([*files, *flags, *others], plugins=[DropIn(given.seeds)])


if __name__ == "__main__":
    sys.exit(main())
