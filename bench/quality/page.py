"""Keeps the tables of docs/comparisons.md. Suites share a table, and each replaces its own rows."""

from bench import ROOT, markdown
from bench.quality import tables
from bench.quality.problems.inexact import OUTPUTS
from bench.quality.suites import SUITES

PAGE = ROOT / "docs" / "comparisons.md"
PLACES = {  # each kind of table follows the comment <!-- its name --> on the page
    tables.digits: "digits",
    tables.calls: "default-calls",
    tables.shares: "targets",
    tables.shares_and_medians: "targets",
    tables.solved: "solved",
    tables.rank_sums: "rank-sums",
    tables.pairs: "pairs",
}


def label(name):
    suite, _, outputs = name.partition(".")
    return f"`{suite}`" + ("" if outputs in ("", "exact") else f", {outputs.replace('-', ' ')}")


def rows_at(place, page):
    text = page.read_text("utf-8").partition(f"<!-- {place} -->")[2].partition("<!-- end -->")[0]
    lines = [[cell.strip() for cell in line.split("|")[1:-1]] for line in text.strip().split("\n")]
    return [dict(zip(lines[0], line, strict=True)) for line in lines[2:]]


def update(name, rows, page=PAGE):
    place = PLACES[SUITES[name.partition(".")[0]].tables]
    order = [label(f"{suite}.{outputs}") for suite in SUITES for outputs in OUTPUTS]
    rows = [row for row in rows_at(place, page) if row["Suite"] != label(name)] + rows
    rows.sort(key=lambda row: order.index(row["Suite"]))
    markdown.fill(page, place, tables.render(rows))
