"""Run notebooks in place, and keep what belongs to this machine out of their outputs."""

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
    nbformat.write(notebook, path)
