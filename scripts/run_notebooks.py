"""Run notebooks in place, and keep this machine's paths and waits out of their outputs."""

import re
import sys
import tempfile
from pathlib import Path

import nbclient
import nbformat

for path in map(Path, sys.argv[1:]):
    notebook = nbformat.read(path, 4)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "data").symlink_to(Path(__file__).parents[1].resolve() / "data")
        Path(folder, "notebooks").mkdir()
        nbclient.execute(notebook, cwd=Path(folder, "notebooks"), timeout=1200, record_timing=False)
    for output in (output for cell in notebook.cells for output in cell.get("outputs", ())):
        if output.get("name") == "stderr":  # A warning begins with a path, and ends with a line of source.
            output["text"] = re.sub(r"(?m)^\S+:\d+: (.*\n)(?:  .*\n)?", r"\1", output["text"])
            output["text"] = re.sub(r"(?m)^(Sampling: \[.*|[A-Z][^:\n]*\.\.\.( \d+ s so far\.)?)\n", "", output["text"])
    for cell in (cell for cell in notebook.cells if cell.cell_type == "code"):
        cell.outputs = [output for output in cell.outputs if output.get("text") != ""]
    nbformat.write(notebook, path)
