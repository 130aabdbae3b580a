"""Reading a national NBI file with two commas in its text, beside the same file without them."""

import itertools
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np

import rekka
from benchmarks.cases import REAL_DATA, in_new_process, peak_gigabytes, timed

ROWS = 620_000
REPEATS = 5
TARGET = 1.5
# By row: the item, and its text.
COMMAS = {
    200_000: (b"OTHR_STATE_STRUC_NO_099", b"1234,5678"),
    400_000: (b"FEATURES_DESC_006A", b"'MILL CREEK, NORTH FORK'"),
}


def write(path, maryland, commas):
    """Maryland's structures over and over, under new ids."""
    header, *lines = maryland.read_bytes().splitlines()
    titles = header.split(b",")
    record_type = titles.index(b"RECORD_TYPE_005A")
    structure = titles.index(b"STRUCTURE_NUMBER_008")
    rows = (line.split(b",") for line in lines)
    structures = [cells for cells in rows if len(cells) == len(titles) and cells[record_type] == b"1"]
    with path.open("wb") as stream:
        stream.write(header + b"\r\n")
        for number, original in enumerate(itertools.islice(itertools.cycle(structures), ROWS)):
            cells = original.copy()
            cells[structure] = b"%015d" % number
            if number in commas:
                title, text = commas[number]
                cells[titles.index(title)] = text
            stream.write(b",".join(cells) + b"\r\n")


def measure(path):
    """The rows that were read, the seconds, and the peak gigabytes."""
    with warnings.catch_warnings(action="ignore", category=rekka.DataWarning):
        table, seconds = timed(rekka.read_nbi, path)
    return len(table), seconds, peak_gigabytes()


def main():
    maryland = REAL_DATA / "MD17.txt"
    if not maryland.exists():
        sys.exit("Set REKKA_REAL_DATA to the folder that has MD17.txt, Maryland's NBI file of 2017.")
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, "clean.txt"), Path(folder, "commas.txt")]
        for path, commas in zip(paths, ({}, COMMAS), strict=True):
            write(path, maryland, commas)
        runs = [[in_new_process(measure, path) for path in paths] for _ in range(REPEATS)]
    clean, with_commas = np.median(runs, axis=0)
    for title, (rows, seconds, gigabytes) in (("Clean", clean), ("One unquoted and one quoted comma", with_commas)):
        print(f"{title}: {rows:,.0f} rows in {seconds:.2f} s and {gigabytes:.2f} GB")
    _, time_ratio, memory_ratio = with_commas / clean
    print(f"{time_ratio:.2f} times the time and {memory_ratio:.2f} times the peak memory; the target is {TARGET}.")


if __name__ == "__main__":
    main()
