"""Draws a benchmark's sweep over block sizes."""

from typing import Any

from .canvas import Figure, new_figure, plain


def draw_sweep(report: dict[str, Any]) -> Figure:
    """Draw the chain's cost and its slowest block against the block size."""
    figure, points = new_figure(10, 4), report["sweep"]
    sizes = [point["block_size"] for point in points]
    cost, load = figure.subplots(1, 2)
    for key, label in (("ns_per_sample", "quickest pass"), ("median_ns_per_sample", "median")):
        cost.plot(sizes, [point[key] for point in points], "o-", label=label)
    cost.set(title="Cost", ylabel="ns per sample")
    cost.legend()
    load.plot(sizes, [100 * point["slowest_block_share"] for point in points], "o-")
    load.set(title="Slowest block", ylabel="% of its period")
    for axes in (cost, load):
        axes.set(xscale="log", xlabel="frames a call")
        axes.set_xticks(sizes, map(str, sizes))
        axes.set_ylim(bottom=0)
        axes.minorticks_off()
        axes.grid(alpha=0.3)
    figure.suptitle(plain(" → ".join(stage["name"] for stage in report["stages"])), wrap=True)
    return figure
