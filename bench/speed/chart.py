"""The chart of evaluations per second."""

from bench.drawing import INK, NOTE, OURS, PEER, save
from bench.speed.tables import ALONE, FLOOR
from bench.speed.timing import figure


def draw(times, machine, path):
    """One bar per optimizer, from seconds per evaluation."""
    from matplotlib.figure import Figure

    rates = {name: 1e-6 / times[name] for name in times if name not in (ALONE, FLOOR)}
    chart = Figure(figsize=(8, 4.8), layout="constrained")
    chart.get_layout_engine().set(w_pad=0.15, h_pad=0.1)
    axes = chart.subplots()
    colours = [OURS if name.startswith("fastglpso") else PEER for name in rates]
    bars = axes.barh(list(rates), list(rates.values()), color=colours, height=0.7)
    axes.bar_label(bars, map(figure, rates.values()), padding=3, color=INK, fontsize=9)
    axes.invert_yaxis()
    axes.margins(x=0.08, y=0.01)
    axes.tick_params(axis="y", length=0)
    axes.spines[["top", "right"]].set_visible(False)
    axes.set_xlabel("Million evaluations per second (more is better)")
    chart.suptitle("Compiled Rosenbrock in 30 variables, one thread", fontweight="bold")
    note = f"The objective alone: {figure(1e-6 / times[ALONE])} million per second\n{machine}"
    axes.text(1, 0.03, note, transform=axes.transAxes, ha="right", fontsize=9, color=NOTE)
    save(chart, path)
