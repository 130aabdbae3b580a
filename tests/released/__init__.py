"""What each release offered and computed. Its JSON files were written at its commit, and never change.

``names.json`` and its like are of 13682a7, and ``names_fc8bed4.json`` and its like of fc8bed4.
"""

import json
from pathlib import Path


def pinned(kind):
    """What each release had of this kind, by the name of its file."""
    files = sorted(Path(__file__).parent.glob(f"{kind}*.json"))
    return {file.stem: json.loads(file.read_text("utf-8")) for file in files}
