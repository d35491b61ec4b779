"""The figures, and the tables that show them.

`results[solver][case]` lists the outcome of each run. The first solver is compared with the rest.
"""

from collections.abc import Callable
from functools import cache, partial
from statistics import geometric_mean
from typing import NamedTuple

import numpy as np

from bench import markdown
from bench.quality.problems.base import ZERO

ALPHA = 0.05
MOST_DIGITS = 3
TARGETS = np.logspace(2, -8, 51)


class Table(NamedTuple):
    """`rows` and `details` take (cases, results). A row is a dict from headings to cells."""

    caption: str
    rows: Callable
    details: Callable  # yields tables in Markdown, with a row for each function


def grouped(cases, label):
    groups = {}
    for case in cases:
        groups.setdefault(label(case), []).append(case)
    return groups


def size_of(case):
    if case.dim:
        return f"D = {case.dim}, {case.budget // case.dim:,} D"
    return f"{case.budget:,} evaluations"


def name_of(case):
    return case.function if isinstance(case.function, str) else f"f{case.function}"


def outcomes_of(cases, runs):
    return [outcome for case in cases for outcome in runs.get(case, ())]


def errors_of(cases, runs):
    errors = np.array([outcome.error for outcome in outcomes_of(cases, runs)])
    return np.where(np.abs(errors) < ZERO, 0.0, errors)


def span(counts):
    return f"{min(counts)}" if min(counts) == max(counts) else f"{min(counts)} to {max(counts)}"


# Figures of one solver


def share_of_targets(cases, runs):
    return np.less_equal.outer(errors_of(cases, runs), TARGETS).mean()


@cache
def random_search_error(case):
    """Its median with 10 evaluations per variable, which is a quantile of single points' errors."""
    problem = case.problem
    variables = len(problem.bounds)
    points = np.random.default_rng(0).uniform(*problem.bounds.T, (2000, variables))
    share = 1 - 0.5 ** (1 / (10 * variables))
    return np.quantile([problem.fun(x) for x in points], share) - problem.optimum


def digits_gained(cases, runs):
    ratios = [
        outcome.error / random_search_error(case._replace(suite=case.exact_suite, budget=0))
        for case in cases
        for outcome in runs.get(case, ())
    ]
    return -np.log10(np.maximum(ratios, 10.0**-MOST_DIGITS)).mean()


def median_error(cases, runs):
    return np.median(errors_of(cases, runs))


def successes(cases, runs):
    return [o.error <= case.problem.tolerance for case in cases for o in runs.get(case, ())]


def share_solved(cases, runs):
    return np.mean(successes(cases, runs))


def typical(quantity, cases, runs):
    """The geometric mean, over the problems, of the mean of a problem's runs."""
    means = [np.mean([getattr(o, quantity) for o in runs[case]]) for case in cases if case in runs]
    return geometric_mean(max(mean, 1e-6) for mean in means)


def solved_and_cost(cases, runs):
    hits, milliseconds = successes(cases, runs), 1e3 * typical("seconds", cases, runs)
    return f"{sum(hits)}/{len(hits)} in {typical('nfev', cases, runs):,.0f}, {milliseconds:,.0f} ms"


def shown(figure, form):
    return lambda cases, runs: format(figure(cases, runs), form)


def with_runs(figure, form):
    return lambda cases, runs: f"{figure(cases, runs):{form}} ({len(outcomes_of(cases, runs))})"


# A column for each solver


def cells(cell, cases, results):
    return {name: cell(cases, runs) for name, runs in results.items() if outcomes_of(cases, runs)}


def by_size(cell, cases, results):
    for size, chosen in grouped(cases, size_of).items():
        yield {"Budget": size} | cells(cell, chosen, results)


def all_together(cell, cases, results):
    yield cells(cell, cases, results)


def by_function(cell, cases, results, label=size_of):
    for size, chosen in grouped(cases, label).items():
        functions = grouped(chosen, name_of).items()
        yield render([{size: name} | cells(cell, its, results) for name, its in functions])


def beside_best_peers(cases, results):
    """The peers share a column, since each suite has its own."""
    first, *others = results
    cell = with_runs(share_of_targets, ".3f")
    for size, chosen in grouped(cases, size_of).items():
        peers = {name: results[name] for name in others if outcomes_of(chosen, results[name])}
        bests = [
            max(figures.values())
            for its in grouped(chosen, name_of).values()
            if (figures := cells(share_of_targets, its, peers))
        ]
        yield {"Budget": size} | cells(cell, chosen, {first: results[first]}) | {
            "Best peer for each function": f"{np.mean(bests):.3f}" if len(peers) > 1 else "",
            "Peers": ", ".join(f"{name} {cell(chosen, runs)}" for name, runs in peers.items()),
        }  # fmt: skip


# A row for each peer


def verdict(ours, theirs):
    """+ if our errors are significantly lower, - if higher, else =."""
    from scipy.stats import mannwhitneyu

    test = mannwhitneyu(ours, theirs)
    if not test.pvalue < ALPHA:
        return "="
    return "+" if test.statistic < len(ours) * len(theirs) / 2 else "-"


def share_of_pairs(ours, theirs):
    """How often a run of ours beats one of theirs. A tie counts half."""
    return (np.less.outer(ours, theirs).mean() + np.less_equal.outer(ours, theirs).mean()) / 2


def duels(cases, results):
    """For each later solver and each case that it ran, the first solver's errors and its own."""
    first, *others = results
    found = {
        other: {
            case: (errors_of([case], results[first]), errors_of([case], results[other]))
            for case in cases
            if case in results[first] and case in results[other]
        }
        for other in others
    }
    return {other: duel for other, duel in found.items() if duel}


def runs_in(duel):
    return " and ".join(span([len(both[side]) for both in duel.values()]) for side in (0, 1))


def medians(mark, cases, results):
    """Each function's median errors, with `mark(ours, theirs)` beside a later solver's."""
    against = duels(cases, results)

    def cell(case, solver):
        both = against.get(solver, {}).get(case)
        return f"{median_error([case], results[solver]):.6g}" + (f" {mark(*both)}" if both else "")

    for size, chosen in grouped(cases, size_of).items():
        yield render([
            {f"Median error, {size}": name_of(case)}
            | {solver: cell(case, solver) for solver in results if case in results[solver]}
            for case in chosen
        ])  # fmt: skip


def by_peer(judge, cases, results):
    for size, chosen in grouped(cases, size_of).items():
        for other, duel in duels(chosen, results).items():
            yield {"Budget": size, "Against": other, "Runs": runs_in(duel)} | judge(duel)


def rank_sum_counts(duel):
    marks = {name_of(case): verdict(*both) for case, both in duel.items()}
    wins, ties, losses = (list(marks.values()).count(mark) for mark in "+=-")
    ratios = [(np.median(b) + ZERO) / (np.median(a) + ZERO) for a, b in duel.values()]
    return {
        "Wins": wins,
        "Ties": ties,
        "Losses": losses,
        "Ratio": f"{geometric_mean(ratios):.3g}",
        "Lost on": " ".join(name for name, mark in marks.items() if mark == "-"),
    }


def pairs_won(duel):
    middle = {name_of(case): tuple(map(np.median, both)) for case, both in duel.items()}
    behind = [
        f"{name} ({(a - b) / abs(b):.0%})" if a - b < 10 * abs(b) else name
        for name, (a, b) in middle.items()
        if a > b + 0.05 * abs(b)
    ]
    return {
        "Pairs won": f"{np.mean([share_of_pairs(*both) for both in duel.values()]):.2f}",
        "Lower": f"{sum(a < b for a, b in middle.values())} of {len(middle)}",
        "Over 5% higher": ", ".join(behind),
    }


def render(rows):
    header = list(dict.fromkeys(heading for row in rows for heading in row))
    return markdown.table(header, [[row.get(heading, "") for heading in header] for row in rows])


digits = Table(
    "Digits gained over random search (and the runs).",
    partial(all_together, with_runs(digits_gained, ".2f")),
    partial(by_function, shown(digits_gained, ".2f"), label=lambda case: "Problem"),
)
calls = Table(
    "Default calls: runs solved, evaluations and CPU time, as geometric means over the problems.",
    partial(all_together, solved_and_cost),
    partial(by_function, solved_and_cost, label=lambda case: "Problem"),
)
shares = Table(
    f"The share of {len(TARGETS)} targets from 1e2 to 1e-8 that are reached (and the runs).",
    beside_best_peers,
    partial(by_function, shown(share_of_targets, ".2f")),
)
shares_and_medians = shares._replace(details=partial(by_function, shown(median_error, ".3g")))
solved = Table(
    "The share of runs that solve their problem (and the runs).",
    partial(by_size, with_runs(share_solved, ".3f")),
    partial(by_function, shown(share_solved, ".2f")),
)
rank_sums = Table(
    f"Rank-sum tests of the final errors at {ALPHA}, with errors under 1e-8 as 0; + is a win. "
    "Ratio: the peer's median error over ours, geometric mean.",
    partial(by_peer, rank_sum_counts),
    partial(medians, verdict),
)
pairs = Table(
    "The share of pairs of runs that we win, with a tie as half, and where our median is lower "
    "or higher.",
    partial(by_peer, pairs_won),
    partial(medians, lambda *both: f"({share_of_pairs(*both):.2f})"),
)
