"""Where a publication's script puts its tables and figures, each under the number that the publication gives it."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

import rekka

PRINTED = "the published values"
QUIET = {"seed": 1, "progress": False}


class Output:
    def __init__(self, folder):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)

    def table(self, number, table, source="simulated records"):
        table = table.to_frame() if isinstance(table, pd.Series) else table
        print(f"\nFor Table {number}, from {source}\n{table.to_string(max_rows=12, float_format='{:.7g}'.format)}")
        table.to_csv(self.folder / f"table-{number}.csv")

    def figure(self, number, ax, source="simulated records"):
        figure = ax.figure
        name = f"Figure {number}" if str(number)[0].isdigit() else number.replace("-", " ")
        figure.supxlabel(f"For {name}, from {source}", x=0.01, ha="left", size=8, color="grey")
        figure.savefig(self.folder / f"figure-{number}.png", dpi=110)
        plt.close(figure)


def panels(count, height=3.2):
    """Axes one above another, for a figure in parts."""
    return plt.subplots(count, figsize=(7, height * count), layout="constrained")[1]


def estimates(fit):
    return fit.summary()[["mean", "lower", "upper"]]


def medians(prediction):
    return rekka.bands(prediction)["median"]


def run(main, name):
    output = Output(sys.argv[1] if len(sys.argv) > 1 else Path("build", "published", name))
    main(output)
    print(f"\nThe tables and figures are in {output.folder}")
