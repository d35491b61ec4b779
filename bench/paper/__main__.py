"""Run the paper's experiment, and redraw the tables and figures of docs/paper.md from it.

    python -m bench.paper [FOLDER] [--only STUDY ...]

Stored runs are not repeated, so a second call only redraws. See docs/paper.md for the cost.
"""

import argparse
import re
from collections import Counter
from itertools import chain
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

from bench import ROOT, markdown
from fastglpso import benchmarks, study
from fastglpso.study._figures import draw
from fastglpso.study._presets import PAPER_METHODS

PAGE = ROOT / "docs" / "paper.md"
PROTOCOLS = {"classical": "Classical", "shifted": "Shifted", "cec2014": "CEC2014"}
VIEWS = {"classical": "Classical", "floored": "Classical, to 1e-8", **PROTOCOLS}
OURS = "relative"  # the label of glpsoif with our step
WITH_OURS = {OURS: {"method": "glpsoif", "options": {"step": "relative"}}}
SHORT = {"cec2014-short": "CEC2014, 15 seeds"}
OUR_PROTOCOLS = {"classical": "Classical", "shifted": "Shifted", **SHORT}
OUR_VIEWS = {"classical": "Classical", "floored": "Classical, to 1e-8", **OUR_PROTOCOLS}
UNIMODAL = {
    *("sphere", "schwefel_2_22", "schwefel_1_2", "schwefel_2_21", "rosenbrock", "step", "quartic"),
    *(f"cec2014_f{k}" for k in (1, 2, 3)),
}

# Mean and standard deviation over 30 runs at D = 30, for glpso and pso: Gong et al. (2016).
GONG = {
    "sphere": ((1.32e-81, 1.64e-81), (1.30e-40, 4.41e-40)),
    "schwefel_2_22": ((1.81e-46, 1.14e-46), (5.73e-28, 9.20e-28)),
    "schwefel_1_2": ((9.75e-16, 1.45e-15), (0.427, 0.337)),
    "schwefel_2_21": ((3.52e-6, 7.27e-6), (0.204, 0.0973)),
    "rosenbrock": ((3.67, 3.34), (46.0, 31.8)),
    "step": ((0, 0), (0, 0)),
    # Printed as 3.82e-4, which is the least value with their constant of 418.9829.
    "schwefel_2_26": ((0, 0), (2378, 459)),
    "rastrigin": ((9.47e-15, 3.94e-14), (23.4, 8.10)),
    "ackley": ((7.46e-15, 1.85e-15), (1.07e-14, 2.10e-15)),
    "griewank": ((5.91e-3, 7.33e-3), (2.26e-2, 2.60e-2)),
    "penalized_1": ((1.57e-32, 0), (6.91e-3, 2.63e-2)),
    "penalized_2": ((1.35e-32, 0), (1.46e-3, 3.80e-3)),
    "noncontinuous_rastrigin": ((0, 0), (9.97, 4.87)),
}
# The same for clpso: Liang et al. (2006).
LIANG = {
    "sphere": (4.46e-14, 1.73e-14),
    "rosenbrock": (21.0, 2.98),
    "griewank": (3.14e-10, 4.64e-10),
    "weierstrass": (3.45e-7, 1.94e-7),
    "rastrigin": (4.85e-10, 3.63e-10),
    "noncontinuous_rastrigin": (4.36e-10, 2.44e-10),
    "schwefel_2_26": (1.27e-12, 8.79e-13),
}
# The default options are those of the authors' code; these are their paper's.
CLPSO_AS_PRINTED = {
    "w": (0.9, 0.4),
    "pc": (0.05, 0.5),
    "pc_steepness": 10,
    "refresh_gap": 7,
    "reset_gap": True,
}


def rosenbrock_within(name, radius):
    return study.Problem(
        name, benchmarks.classical("rosenbrock", 30), [(-radius, radius)] * 30, optimum=0
    )


def bbob(number):
    from cocoex import BareProblem

    fun = BareProblem("bbob", number, 10, 1)
    return study.Problem(f"bbob_f{number}", fun, [(-5, 5)] * 10, optimum=fun.best_value())


def heading(method):
    return f"{OURS} (ours)" if method == OURS else method


def means_of(results, methods):
    return results.mean[:, [results.methods.index(method) for method in methods]]


def settings_of(name):
    everyone = {"methods": {method: method for method in PAPER_METHODS} | WITH_OURS}
    methods = {"glpsoi": "glpsoi", "glpso": "glpso"} | WITH_OURS
    if name in PROTOCOLS:
        return study.preset(name) | ({} if name == "cec2014" else everyone)
    if name == "cec2014-ours":
        return study.preset("cec2014") | {"methods": methods}
    if name == "cec2014-short":
        return study.preset("cec2014") | everyone | {"seeds": 15}
    if name == "bbob":
        budget = {"seeds": 15, "maxfev": 50_000, "swarm_size": 50, "zero_below": 1e-8}
        return {
            "problems": list(map(bbob, range(1, 25))),
            "methods": methods,
            "workers": 1,
        } | budget
    if name == "gong2016":
        problems = [benchmarks.classical(function, 30) for function in GONG]
        problems.append(rosenbrock_within("rosenbrock on ±10", 10))
        methods, swarm_size, maxfev = ["glpso", "pso"], 50, 300_000
    else:
        problems = [
            rosenbrock_within(f, 2.048) if f == "rosenbrock" else benchmarks.classical(f, 30)
            for f in LIANG
        ]
        methods = {"clpso": {"options": CLPSO_AS_PRINTED if name == "liang2006-printed" else {}}}
        swarm_size, maxfev = 40, 200_000
    return {"problems": problems, "methods": methods, "swarm_size": swarm_size, "maxfev": maxfev}


def number(value):
    text = f"{value:.3g}" if value == 0 or 0.01 <= abs(value) < 1000 else f"{value:.2e}"
    return re.sub(r"e\+?(-?)0*", r"e\1", text)


def tally(verdicts):
    counts = Counter(verdict.sign for verdict in verdicts)
    return "/".join(str(counts[sign]) for sign in "+-=")


def is_unimodal(problem):
    return problem.removeprefix("shifted ") in UNIMODAL


def totals_table(studies, reference, views=VIEWS):
    rivals, rows = [method for method in PAPER_METHODS if method != reference], []
    for test, label in (("welch", "t-test"), ("ranksum", "rank-sum")):
        for name, title in views.items():
            verdicts = studies[name].compare(reference, test=test)
            counts = [tally(verdicts[m].values()) if m in verdicts else "" for m in rivals]
            rows.append([title, label, *counts])
    return markdown.table([f"`{reference}` on", "Test", *rivals], rows, names=2)


def marked_least(values, show):
    return [f"**{show(value)}**" if value == min(values) else show(value) for value in values]


def mean_ranks(means):
    return list(stats.rankdata(means, axis=1).mean(axis=0))


def ranks_table(studies, methods, views):
    rows = [
        [title, *marked_least(mean_ranks(means_of(studies[name], methods)), "{:.2f}".format)]
        for name, title in views.items()
    ]
    return markdown.table(["Mean rank", *map(heading, methods)], rows)


def kinds_table(studies, flexible, views):
    """Claims 1 and 2, for one form of the flexible local search among the six other methods."""
    rows = []
    for name, title in views.items():
        results = studies[name]
        verdicts = results.compare("glpsoi")[flexible]
        means = means_of(results, [flexible, *PAPER_METHODS[1:]])
        multimodal = means[[not is_unimodal(problem) for problem in results.problems]]
        lowest = multimodal == multimodal.min(axis=1, keepdims=True)
        wins, alone = lowest[:, 0], lowest[:, 0] & (lowest.sum(axis=1) == 1)
        unimodal = tally(verdicts[problem] for problem in verdicts if is_unimodal(problem))
        rows.append([title, unimodal, f"{wins.sum()} of {len(wins)}", alone.sum()])
    header = [
        "",
        f"Unimodal: `glpsoi` against `{flexible}`",
        f"Multimodal: `{flexible}` has the lowest mean",
    ]
    return markdown.table([*header, "and shares it with none"], rows)


def pace_table(studies, methods, views):
    """Claim 4: the mean rank of each method's mean curve, early and late."""
    rows = []
    for name, title in views.items():
        results = studies[name]
        columns = [results.methods.index(method) for method in methods]
        for count in (600, 3_000, 30_000):
            means = results.curves[..., results.evaluations.tolist().index(count)].mean(axis=2)
            ranks = mean_ranks(means[:, columns])
            rows.append([title, f"{count:,}", *marked_least(ranks, "{:.1f}".format)])
    return markdown.table(["Mean rank on", "Evaluations", *map(heading, methods)], rows)


def published_table(published, columns, method):
    """Published errors beside ours. `columns` maps a heading to a study."""

    def show(mean, std):
        return f"{number(mean)} ({number(std)})" if std else number(mean)

    rows = []
    for index, problem in enumerate(columns["Ours"].problems):
        theirs = published[problem.split()[0]]
        rows.append([problem, show(*theirs)])
        for source in columns.values():
            place = index, source.methods.index(method)
            ours = source.mean[place], source.std[place]
            mark = "" if agree(ours, theirs) else " ↓" if ours < theirs else " ↑"
            rows[-1].append(show(*ours) + mark)
    return markdown.table(["Function", "Published", *columns], rows)


def agree(ours, theirs):
    """Welch's t-test at 0.05, on the means and standard deviations of 30 runs."""
    scale = max(ours[1], theirs[1])
    if scale == 0:
        return ours[0] == theirs[0]
    both = *np.divide(ours, scale), 30, *np.divide(theirs, scale), 30
    return stats.ttest_ind_from_stats(*both, equal_var=False).pvalue >= 0.05


def errors_table(results, ours):
    both = means_of(results, PAPER_METHODS), means_of(ours, [OURS])[:, 0]
    rows = [
        [problem.removeprefix("shifted "), *marked_least(list(means), number), number(mean)]
        for problem, means, mean in zip(results.problems, *both, strict=True)
    ]
    return markdown.table(["Mean error", *PAPER_METHODS, heading(OURS)], rows)


def our_tables(studies):
    rivals = OUR_VIEWS | {"cec2014-ours": "CEC2014", "bbob": "BBOB"}
    return {
        "relative-totals": totals_table(studies, OURS, rivals),
        "relative-ranks": ranks_table(studies, [*PAPER_METHODS, OURS], OUR_VIEWS),
        "relative-kinds": kinds_table(studies, OURS, OUR_VIEWS),
        "relative-pace": pace_table(studies, [OURS, *PAPER_METHODS[1:]], OUR_PROTOCOLS),
    }


def tables(studies):
    gong = studies["gong2016"]
    liang = {"Ours": studies["liang2006"], "Ours, as printed": studies["liang2006-printed"]}
    return {
        "glpsoif-totals": totals_table(studies, "glpsoif"),
        "glpsoi-totals": totals_table(studies, "glpsoi"),
        "ranks": ranks_table(studies, PAPER_METHODS, VIEWS),
        "kinds": kinds_table(studies, "glpsoif", VIEWS),
        "pace": pace_table(studies, PAPER_METHODS, PROTOCOLS),
        **our_tables(studies),
        "glpso": published_table({f: both[0] for f, both in GONG.items()}, {"Ours": gong}, "glpso"),
        "pso": published_table({f: both[1] for f, both in GONG.items()}, {"Ours": gong}, "pso"),
        "clpso": published_table(LIANG, liang, "clpso"),
        "classical": errors_table(studies["classical"], studies["classical"]),
        "shifted": errors_table(studies["shifted"], studies["shifted"]),
        "cec2014": errors_table(studies["cec2014"], studies["cec2014-ours"]),
    }


def draw_curves(studies, path):
    panels = [
        [("classical", "sphere"), ("shifted", "shifted sphere"), ("cec2014-short", "cec2014_f2")],
        [
            ("classical", "rastrigin"),
            ("shifted", "shifted rastrigin"),
            ("cec2014-short", "cec2014_f17"),
        ],
    ]
    figure = Figure((11, 6.4), layout="constrained")
    for ax, (name, problem) in zip(figure.subplots(2, 3).flat, chain(*panels), strict=True):
        draw(studies[name], problem, ax)
        ax.get_legend().remove()
    lines, labels = ax.get_legend_handles_labels()
    figure.legend(lines, map(heading, labels), loc="outside upper center", ncols=8, frameon=False)
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=110)


def main():
    names = ["gong2016", "liang2006", "liang2006-printed", *PROTOCOLS]
    names += ["cec2014-ours", "cec2014-short", "bbob"]
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument(
        "folder", nargs="?", type=Path, default=ROOT / "bench" / "results" / "paper"
    )
    parser.add_argument("--only", nargs="+", choices=names, help="run these, and leave the page")
    args = parser.parse_args()
    studies = {
        name: study.run(args.folder / name, **settings_of(name)) for name in args.only or names
    }
    if not args.only:
        studies["floored"] = study.load(args.folder / "classical", zero_below=1e-8)
        for name, table in tables(studies).items():
            markdown.fill(PAGE, name, table)
        draw_curves(studies, PAGE.parent / "images" / "paper-curves.png")
        print(f"Updated {PAGE}")


if __name__ == "__main__":
    main()
