"""What `auto` does when: one table, with a row for each way to start a search.

Between two turns, `decisions.pxd` takes the first row that is urgent, or else the open row whose
clock is earliest. A turn advances its row's clock by its cost over the row's worth. The worth
doubles when a turn finds a better optimum, and fades when it does not.

Unless they say otherwise, budgets and clocks are in evaluations per variable, and radii are shares
of each variable's range. A change here needs no build.
"""

from __future__ import annotations

from functools import lru_cache, partial
from math import inf
from typing import NamedTuple

from fastglpso._core.auto.policy.table import Fact, Origin, Table


class Traits(NamedTuple):
    """What is known before the first evaluation."""

    variables: int
    reals: int
    choices: int
    constraints: int
    residuals: bool
    derivatives: bool
    magnitudes: bool  # some range reaches zero or spans decades
    parts: int  # of the model that have the same bounds, such as peaks; or 0
    open_guess: bool  # x0 is all that tells the scale of some variable
    budget: float
    open_ended: bool  # the run stops once it has seen enough
    targeted: bool  # it stops at a target
    width: int  # points under way at once, where the caller fixes that; else 0
    starts: float  # the most independent ones
    polish: bool  # it only finishes the best point of a named method
    without: str  # rows and searches to leave out, with commas between them


class Row(NamedTuple):
    name: str
    search: str
    origin: int
    applies: bool = True
    if_inexact: str = ""  # the search that replaces it once outputs prove rounded or rough
    independent: bool = False  # its end counts as evidence, since it does not start at the best

    # When. Each of the first three is a set of facts.
    needs: int = 0  # it is open only if all of these hold,
    unless: int = 0  # and none of these
    urgent: int = 0  # if all of these hold, it goes before any clock and any later row
    due: float = inf  # its clock at the start; infinite if it runs only when urgent or owed
    worth: float = 1.0
    clock: str = ""  # another row, whose clock and turns it shares
    first_turns: int = 0  # that it is owed before the run may stop
    checks: int = 0  # the same after each new best optimum; it runs no more often than that
    spare: bool = False  # it may also run beside the search that leads, to keep workers busy

    # For how long: a share of the budget that is left, but at least its allowance.
    share: float = 1.0
    allowance: float = 0.0
    opening_share: float = 0.0  # in place of `share`, while differential evolution is waiting,
    hurried_allowance: float = 0.0  # and in place of both if that is to get a fixed budget

    radius: float = 0.0  # of its first steps; 0 leaves them to the search
    shrinkage: float = 1.0  # each turn multiplies the radius by a random power of this, from 0 to 1


LOCAL_BUDGET = 1000.0  # about what a local search needs on a hard, smooth problem
WIDE_RADIUS = 0.2  # less stays in one basin, and more wastes samples on the bounds
TREND_RADIUS = 0.3  # SQP's first differences are this wide, or ripples would hide the trend
EVOLUTION_BUDGET = 1333.0  # with less, its population cannot converge
EXPENSIVE_BUDGET = 3000.0  # evaluations in all; with more, a Gaussian process takes too long
TINY_BUDGET = 100.0  # up to here, gradients by differences cost too much of it
MOST_INTERPOLATED = 30  # variables, beyond which a quadratic model takes too long to fit
MOST_MODELLED = 40  # variables, beyond which it learns too little from its hundred points
# Local searches in step fill batches of eight. Each then goes slower, which only a run that has
# the budget for several of them can afford: so much per variable, times the number of variables.
LANES, IN_STEP_BUDGET, MOST_IN_STEP = 3, 80.0, 24


def _local(traits: Traits, name: str, origin: int, **columns: object) -> Row:
    """A row of the local search that suits the problem."""
    row = Row(
        name,
        "Levenberg-Marquardt" if traits.residuals and not traits.constraints else "SQP",
        origin,
        share=0.5,
        allowance=LOCAL_BUDGET,
        opening_share=0.03,
        hurried_allowance=0.1 * LOCAL_BUDGET,
        if_inexact="trust region" if _suits_trust_region(traits) else "",
    )._replace(**columns)  # type: ignore[arg-type]
    return row._replace(applies=row.applies and traits.reals > 0)


def _suits_trust_region(traits: Traits) -> bool:
    """It keeps a matrix for each output, and has no use for derivatives or residuals."""
    small = traits.reals <= MOST_INTERPOLATED and traits.constraints <= 200
    return small and not (traits.derivatives or traits.residuals)


def _fits(traits: Traits) -> bool:
    """Whether the global search, too, can use the residuals."""
    real = traits.reals == traits.variables
    return traits.residuals and real and not (traits.constraints or traits.polish)


def _fit_rows(traits: Traits) -> list[Row]:
    local = partial(_local, traits)
    start = {"independent": True, "clock": "starts"}
    explores = traits.starts > 1
    urgent = 0 if traits.open_ended and traits.starts == inf else Fact.TIME_TO_POLISH
    return [
        local("x0", Origin.BEST, urgent=Fact.FIRST | Fact.GUESSED | Fact.UNREFINED, **start),
        local("first start", Origin.PROJECTED_SAMPLE, urgent=Fact.FIRST, **start),
        local("refinement", Origin.BEST, urgent=Fact.UNREFINED),
        local(
            "scans",
            Origin.SCAN,
            applies=explores,
            unless=Fact.BLIND | Fact.AGREED,
            due=0.0,
            worth=2.0,
        ),
        local("starts", Origin.PROJECTED_SAMPLE, due=0.0, independent=True),
        # Those give up a descent that crawls. Only the one that stays the best is finished.
        local("finish", Origin.BEST, needs=Fact.ROUGH, urgent=urgent, checks=1),
        # Residuals with a kink, such as absolute values, stall it.
        Row(
            "polish",
            "CMA-ES",
            Origin.BEST,
            needs=Fact.ROUGH,
            urgent=urgent,
            checks=1,
            share=0.5,
            radius=0.003,
        ),
    ]


def _has_gradient(traits: Traits) -> bool:
    """Then a descent costs tens of evaluations, and no longer tens for each variable."""
    return traits.derivatives and not traits.residuals and traits.reals == traits.variables


def _rows(traits: Traits) -> list[Row]:
    def local(name: str, origin: int, **columns: object) -> Row:
        return _local(traits, name, origin, **columns)

    def due(open_ended: float, with_budget: float) -> float:
        """A run that may stop gives the cheap local searches time to agree first."""
        return open_ended if traits.open_ended else with_budget

    refine = local("refinement", Origin.BEST, urgent=Fact.UNREFINED, unless=Fact.EXPLORING)
    if traits.polish:
        return [refine]

    discrete, explores = traits.reals < traits.variables, traits.starts > 1
    real = not discrete
    modelled = discrete and traits.variables <= MOST_MODELLED and explores
    expensive = traits.budget * traits.variables <= EXPENSIVE_BUDGET
    start = {"independent": True, "clock": "starts"}
    first = {**start, "hurried_allowance": 0.3 * LOCAL_BUDGET}
    # Differences across a constraint would mislead.
    trend = 0.0 if traits.constraints else TREND_RADIUS
    # CMA-ES needs more evaluations per variable, the more variables there are.
    first_cmaes = max(20.0, min(1.2 * traits.variables, 0.3 * traits.budget))
    tiny = traits.budget <= TINY_BUDGET and _suits_trust_region(traits)
    gradient = _has_gradient(traits)
    # On a line, half of a tiny budget samples every dip, and a search need only stay in one.
    line = traits.variables == 1 and explores
    descent: dict[str, object] = {"radius": trend}
    if tiny:  # CMA-ES could not converge, so further starts go first
        descent, first_cmaes = {"search": "trust region", "radius": 0.03 if line else 0.25}, 50.0
    checks = int(traits.open_ended and traits.reals > 0)

    return [
        # Opening a run with integers or choices
        Row("scales", "sample", Origin.SAMPLE, discrete, urgent=Fact.UNSCALED),
        Row(
            "first model",
            "Gaussian process",
            Origin.SAMPLE,
            modelled,
            urgent=Fact.FIRST,
            unless=Fact.CHEAP,
            independent=True,
            clock="starts",
        ),
        Row(
            "first descent",
            "iterated local search",
            Origin.BEST,
            discrete,
            urgent=Fact.FIRST,
            share=0.5,
            independent=True,
            clock="starts",
        ),
        # Opening any other
        local(
            "x0 of a tiny budget",
            Origin.BEST,
            applies=tiny,
            search="trust region",
            urgent=Fact.FIRST | Fact.GUESSED | Fact.UNREFINED,
            radius=0.05,
            **first,
        ),
        local(
            "first start of a tiny budget",
            Origin.INSIDE,
            applies=tiny and real and not line,
            search="trust region",
            urgent=Fact.FIRST,
            unless=Fact.GUESSED,
            radius=0.25,
            **first,
        ),
        local("x0", Origin.BEST, urgent=Fact.FIRST | Fact.GUESSED | Fact.UNREFINED, **first),
        Row("search for a slope", "sample", Origin.SAMPLE, urgent=Fact.BLIND),
        local("first start", Origin.SAMPLE, urgent=Fact.FIRST, **descent, **first),
        # Finishing what other searches have found
        local("landing", Origin.MEAN, applies=traits.constraints > 0, urgent=Fact.INFEASIBLE_MEAN),
        local("new best", Origin.BEST, urgent=Fact.UNRECORDED, unless=Fact.EXPLORING, **start),
        refine,
        Row(
            "paused sweep",
            "coordinate search",
            Origin.BEST,
            real and explores,
            urgent=Fact.PAUSED,
            share=0.4,
            clock="sweeps",
        ),
        Row(
            "polish",
            "CMA-ES",
            Origin.BEST,
            needs=Fact.ROUGH,
            urgent=Fact.TIME_TO_POLISH,
            due=100.0,
            worth=3.0,
            share=0.5,
            allowance=0.3 * LOCAL_BUDGET,
            opening_share=0.03,
            radius=0.003,
        ),
        # Independent starts
        local(
            "starts",
            Origin.SAMPLE,
            applies=real,
            due=0.0,
            worth=0.25 if gradient and not traits.open_ended else 1.0,
            independent=True,
            spare=True,
            **descent,
        ),
        Row(
            "starts",
            "Gaussian process" if modelled and expensive else "iterated local search",
            Origin.ANYWHERE,
            discrete,
            due=0.0,
            worth=2.5 if expensive else 1.0,
            share=1.0 if modelled and expensive else 0.5,
            independent=True,
        ),
        local(
            "magnitudes",
            Origin.MAGNITUDE_SAMPLE,
            applies=traits.magnitudes and explores and not (gradient and traits.variables > 20),
            needs=Fact.DECADES,
            urgent=Fact.HURRIED,
            due=1.0,
            first_turns=2 if real else 0,
            independent=True,
            spare=not traits.width,
        ),
        # The size of a time stamp or a wavelength says nothing of how far off it may be.
        local(
            "offsets from x0",
            Origin.OFFSET_SAMPLE,
            applies=traits.open_guess and real and explores,
            needs=Fact.SUSPECT,
            due=2.0,
            first_turns=1,
            independent=True,
        ),
        # From the best point
        Row(
            "sweeps",
            "coordinate search" if real else "iterated local search",
            Origin.BEST,
            explores,
            unless=Fact.AGREED if traits.reals else 0,
            urgent=Fact.HURRIED,
            due=due(60.0, 15.0) if real else 3.0,
            worth=0.25 if gradient else 1.0,
            first_turns=1,
            checks=checks,
            share=0.4 if real else 0.5,
        ),
        local(
            "hops",
            Origin.NEAR_BEST if real else Origin.NEIGHBOUR,
            applies=explores,
            unless=Fact.AGREED,
            due=due(200.0, 400.0) if real else 100.0 if expensive else 3.0,
            worth=0.5 if real else 1.0,
            radius=0.5 * WIDE_RADIUS,
            shrinkage=0.1,
        ),
        # Starts that are spread over many decades seldom come near the best one's neighbours.
        local(
            "hops across decades",
            Origin.NEAR_BEST,
            applies=real and explores and traits.open_ended,
            needs=Fact.TINY_BEST,
            unless=Fact.AGREED,
            checks=3,
            radius=0.5 * WIDE_RADIUS,
            shrinkage=0.1,
        ),
        local(
            "swapped parts",
            Origin.SWAPPED_PARTS,
            applies=real and explores and traits.parts > 0 and traits.open_ended,
            unless=Fact.AGREED,
            checks=1,
        ),
        local(
            "redrawn parts",
            Origin.REDRAWN_PART,
            applies=real and explores and traits.parts > 0,
            unless=Fact.AGREED,
            due=due(100.0, 200.0),
            worth=4.0,
        ),
        local(
            "each part redrawn",
            Origin.REDRAWN_PART,
            applies=real and explores and traits.parts > 2 and traits.open_ended,
            needs=Fact.CLOSE_RIVALS,
            unless=Fact.AGREED,
            checks=traits.parts**2,
        ),
        local(
            "basin hopping",
            Origin.WALKER,
            applies=explores and gradient,
            unless=Fact.AGREED,
            due=0.0,
            worth=2.0 if traits.open_ended else 8.0,  # only independent starts can end a run
            radius=0.14,
            shrinkage=0.7,
        ),
        # Global searches. Differences of unordered values mean nothing to differential evolution.
        Row(
            "evolution",
            "differential evolution",
            Origin.ANYWHERE,
            explores and 2 * traits.choices < traits.variables,
            urgent=Fact.TIME_TO_EVOLVE,
            share=0.95,
            independent=True,
        ),
        # Each turn has larger generations than the last (Auger and Hansen 2005).
        Row(
            "large CMA-ES",
            "CMA-ES",
            Origin.ANYWHERE if traits.open_ended else Origin.BEST_AT_FIRST,
            explores,
            unless=Fact.AGREED,
            urgent=Fact.HURRIED,
            due=due(400.0, 100.0 if gradient else first_cmaes) if real else due(150.0, 30.0),
            worth=1.0 if gradient else 3.0,
            opening_share=0.06,
            radius=WIDE_RADIUS,
            independent=True,
            spare=discrete and traits.width > 0,
        ),
    ]


def _is_in_step(traits: Traits) -> bool:
    """Whether local searches run side by side. With a target, the first may be the only one."""
    n = traits.variables
    allowed = traits.starts > 1 and not (traits.width or traits.polish or traits.targeted)
    allowed &= not traits.residuals
    allowed &= traits.open_ended or traits.budget <= EVOLUTION_BUDGET  # its batches are large
    return allowed and traits.reals == n <= MOST_IN_STEP and traits.budget >= IN_STEP_BUDGET * n


def _rules(traits: Traits, without: list[str]) -> dict[str, float]:
    n, in_step = traits.variables, _is_in_step(traits) and "in step" not in without
    gradient = _has_gradient(traits)
    return {
        "most_starts": traits.starts,
        # So many starts must agree. With more variables there is more room for another basin.
        "agreement": min(2.5 + 0.5 * n, 6.0 if gradient and n > 100 else 8.0),
        # For which the best of several optima must stay unbeaten,
        "patience": 150.0 if gradient else min(max(50.0 * n, 150.0), 600.0),
        # and for so many evaluations under constraints, where a few starts soon agree by chance.
        "least_wait": 600.0 if traits.constraints else 0.0,
        # While more of the starts than this find a new optimum, a better one is likely to be left.
        "most_novelty": 0.4,
        # Then the best must stay unbeaten for as long as it took to find, and so much longer.
        # Along a ridge, starts end at different integers and never agree; few variables need less.
        "long_patience": min(25.0 * n * n, 1000.0) if 0 < traits.reals < n else 1000.0,
        # Spent before a function with one value is called flat. Less would miss small valid areas.
        "flat_budget": 2500.0,
        "evolution_budget": EVOLUTION_BUDGET * (10.0 if gradient else 1.0),
        # The share of a fixed budget after which differential evolution waits no longer.
        "longest_opening": 0.15,
        "in_step": in_step,
        "fits": _fits(traits),
        # How far a row's clock may be ahead of that of CMA-ES, for it to start a spare search.
        "lookahead": (inf if traits.open_ended else 0.3 * traits.budget) if in_step else 0.0,
        # Whether an asynchronous CMA-ES takes the workers that all else leaves idle.
        "standby": traits.width > 0
        and traits.reals == n
        and not (traits.polish or "standby" in without),
        # Of basin hopping, as a share of the usual difference between neighbouring minima.
        "temperature": 0.15,
        # With integers or choices. Evaluations in all, up to which and from which they are so:
        "expensive_budget": EXPENSIVE_BUDGET if traits.reals < n else 0.0,
        "cheap_budget": 20_000.0,
        # The local search waits for this share of an expensive budget, or so many evaluations.
        "finishing": 0.8,
        "longest_wait": 400.0,
        # Spent at least, since their starts are short and agree too easily.
        "least_spent": 100.0,
    }


@lru_cache(maxsize=64)
def make_table(traits: Traits) -> Table:
    without = traits.without.split(",")
    rows = [
        row._replace(if_inexact="") if row.if_inexact in without else row
        for row in (_fit_rows if _fits(traits) else _rows)(traits)
        if row.applies and {row.name, row.search, row.clock or row.name}.isdisjoint(without)
    ]
    rules = _rules(traits, without)
    spares = LANES - 1 if rules["in_step"] else (traits.width + 3) // 4
    # Each lane holds a matrix, or the like.
    spares = min(spares, 1 if traits.variables > 200 else 4 if rules["standby"] else 16)
    searches = [name for row in rows if row.spare for name in (row.search, row.if_inexact)]
    return Table(rows, dict.fromkeys(searches, 1 + spares), rules)
