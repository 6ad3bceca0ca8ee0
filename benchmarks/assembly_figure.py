"""The figure of the assembly benchmark: a panel for each dimension and stencil."""

import json
from pathlib import Path


def draw_assembly(record: Path, output: Path) -> None:
    # Imported late: a child process's peak memory starts from that of the process that starts it.
    from matplotlib.figure import Figure

    panels: dict[str, dict[str, list[dict[str, float]]]] = {}
    for line in json.loads(record.read_text())["details"]:
        dim, stencil, shape, _ = line["case"].split("/")
        if "leaves" in line:
            panels.setdefault(f"{dim.upper()}, {stencil}", {}).setdefault(shape, []).append(line)
    rows = (len(panels) + 1) // 2
    figure = Figure(figsize=(10, 3.6 * rows), layout="constrained")
    for number, (title, shapes) in enumerate(panels.items(), 1):
        axes = figure.add_subplot(rows, 2, number)
        axes.set(title=title, xlabel="leaves", ylabel="ns a leaf")
        for colour, (shape, lines) in enumerate(shapes.items()):
            for key, label, style in (("fresh", "Dyadic", "o-"),
                                      ("reused", "Dyadic, reused memory", ".--"),
                                      ("setFromTriplets", "setFromTriplets alone", "x:")):
                axes.semilogx([line["leaves"] for line in lines], [line[key] for line in lines],
                              style, color=f"C{colour}", label=f"{shape}: {label}")
        axes.grid(alpha=0.3, which="both")
        axes.set_ylim(0, 1.35 * axes.get_ylim()[1])
        axes.legend(fontsize="x-small", loc="upper center", ncol=2)
    figure.savefig(output, dpi=130)
