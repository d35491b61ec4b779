"""Summaries and tests of final errors, which may be tiny, constant or infinite."""

import math
import statistics
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastglpso._extras import require

TESTS = {"welch": "Welch's t-test", "ranksum": "Wilcoxon rank-sum test"}


class Verdict(NamedTuple):
    """`sign` is "+" if the reference is significantly better, "-" if worse, else "="."""

    sign: str
    pvalue: float


def check_test(test: str, alpha: float) -> None:
    if test not in TESTS:
        raise ValueError(f"test must be one of {', '.join(map(repr, TESTS))}; got {test!r}")
    if not (isinstance(alpha, Real) and 0 < float(alpha) < 1):
        raise ValueError(f"alpha must be a number between 0 and 1; got {alpha!r}")


def check_reference(reference: str, methods: Sequence[str]) -> None:
    if reference not in methods:
        raise ValueError(
            f"reference must be one of {', '.join(map(repr, methods))}; got {reference!r}"
        )


def totals(verdicts: Iterable[Verdict]) -> str:
    """The counts of +, - and =, as in "12/3/0"."""
    signs = [verdict.sign for verdict in verdicts]
    return "/".join(str(signs.count(sign)) for sign in "+-=")


def mean_and_std(sample: NDArray) -> tuple[float, float]:
    """The mean and the sample standard deviation, exact for a constant sample."""
    if not np.isfinite(sample).all():
        return float(sample.max() if sample.max() == math.inf else sample.min()), math.nan
    if len(sample) < 2:
        return float(sample[0]), math.nan
    exponent = _exponent(sample)
    scaled = np.ldexp(sample, -exponent).tolist()
    with np.errstate(over="ignore"):
        std = float(np.ldexp(statistics.stdev(scaled), exponent))
    return statistics.mean(sample.tolist()), std


def compare(reference: NDArray, other: NDArray, test: str, alpha: float) -> Verdict:
    """A two-sided test of one sample against another; lower is better."""
    if min(len(reference), len(other)) < 2:
        return Verdict("=", math.nan)
    pooled = np.concatenate([reference, other])
    if (pooled == pooled[0]).all():
        return Verdict("=", 1.0)
    # A failed run counts as infinite. That has a rank, but no mean or variance.
    by_rank = test == "ranksum" or not np.isfinite(pooled).all()
    better, pvalue = _rank_sum(reference, other) if by_rank else _welch(reference, other)
    return Verdict("=" if pvalue >= alpha else "+" if better else "-", pvalue)


def mean_ranks(means: NDArray) -> NDArray:
    """Rank the methods (columns) on each problem (row), ties sharing, and average."""
    return require("scipy.stats", "study").rankdata(means, axis=1).mean(axis=0)


def _exponent(values: NDArray) -> int:
    """Scaling by this power of two keeps squares from underflowing, as those of 1e-170 do."""
    return math.frexp(np.abs(values).max())[1]


def _welch(reference: NDArray, other: NDArray) -> tuple[bool, float]:
    exponent = _exponent(np.concatenate([reference, other]))
    mean, std = mean_and_std(np.ldexp(reference, -exponent))
    other_mean, other_std = mean_and_std(np.ldexp(other, -exponent))
    if max(std, other_std) < 1e-70:  # No spread, beside values near 1: any difference is certain.
        return mean < other_mean, 0.0
    outcome = require("scipy.stats", "study").ttest_ind_from_stats(
        mean, std, len(reference), other_mean, other_std, len(other), equal_var=False
    )
    return mean < other_mean, float(outcome.pvalue)


def _rank_sum(reference: NDArray, other: NDArray) -> tuple[bool, float]:
    # Unlike scipy.stats.ranksums, this form of the test corrects for ties.
    outcome = require("scipy.stats", "study").mannwhitneyu(reference, other)
    return bool(outcome.statistic < len(reference) * len(other) / 2), float(outcome.pvalue)
