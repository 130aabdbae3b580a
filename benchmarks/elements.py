"""Reading FHWA's XML and a Laplace fit, for 50,000 and 500,000 pairs of simulated elements."""

import tempfile
import warnings
from pathlib import Path

import numpy as np

import rekka
from benchmarks.cases import in_new_process, peak_gigabytes, timed

STATES = ["cs1", "cs2", "cs3", "cs4"]
KINDS = [12, 107, 205, 215, 234, 300, 310, 331, 510, 515]
TAGS = ["STRUCNUM", "EN", "TOTALQTY", "CS1", "CS2", "CS3", "CS4"]
RECORD = "<FHWAED><STATE>41</STATE>" + "".join(f"<{tag}>{{}}</{tag}>" for tag in TAGS) + "</FHWAED>\n"


def write(pairs, folder):
    """Two years' files. Elements are 20 years old in the first, and their quantities all differ."""
    truth = rekka.ElementHazard().with_parameters(beta=np.log([[0.04], [0.03], [0.02]]), patches=100)
    table = truth.simulate(assets=pairs, times=[1998, 2018, 2022], seed=1).table
    size = np.random.default_rng(0).uniform(0.5, 20, pairs)[:, None]
    for year in (2018, 2022):
        ends = (table.loc[table["time"] == year, STATES].to_numpy().cumsum(axis=1) * size).round().astype(int)
        rows = zip(ends[:, -1].tolist(), np.diff(ends, prepend=0).tolist(), strict=True)
        with Path(folder, f"{year}_elements.xml").open("w") as file:
            file.write("<FHWAELEMENT>\n")
            file.writelines(
                RECORD.format(f"B{k // 10}", KINDS[k % 10], total, *cs) for k, (total, cs) in enumerate(rows)
            )
            file.write("</FHWAELEMENT>\n")


def read(folder):
    table = rekka.read_elements(sorted(Path(folder).glob("*.xml")))
    return rekka.Quantities(table, asset=["structure", "element"], time="year", states=STATES)


def measure(small, folder):
    warnings.simplefilter("ignore", rekka.RekkaWarning)
    model = rekka.ElementHazard(group="element")
    model.fit(read(small), method="laplace", seed=1, draws=20)  # Imports and compilation.
    records, reading = timed(read, folder)
    fit, fitting = timed(model.fit, records, method="laplace", seed=1)
    cells = [f"{len(records):,}", *(f"{x:.1f}" for x in (reading, fitting, reading + fitting, peak_gigabytes()))]
    print(f"| {' | '.join(cells)} | {fit.diagnose().ok} |", flush=True)


def main():
    print("| Pairs | Reading, s | Fit, s | Both, s | GB | Sound |")
    with tempfile.TemporaryDirectory() as small, tempfile.TemporaryDirectory() as folder:
        write(500, small)
        for pairs in (50_000, 500_000):
            write(pairs, folder)
            in_new_process(measure, small, folder)


if __name__ == "__main__":
    main()
