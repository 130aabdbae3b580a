"""First runs with empty caches, beside the first release. Arguments name the models, or ``command``; or all."""

import contextlib
import io
import json
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from benchmarks.cases import REAL_DATA, timed
from benchmarks.models import RELEASED

RELEASE = "13682a7"
PROJECT = Path(__file__).parents[1]
SAMPLED_FASTER = ("CopulaMarkovHazard", "ContinuousHazard")


@contextlib.contextmanager
def installed(commit):
    """A way to run Python on a fresh copy of a commit, or else of the working tree, with caches of its own."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        sources = shutil.ignore_patterns("__pycache__")
        shutil.copytree(PROJECT / "benchmarks", Path(folder, "benchmarks"), ignore=sources)
        if commit:
            archive = subprocess.check_output(["git", "archive", commit, "rekka"], cwd=PROJECT)
            with tarfile.open(fileobj=io.BytesIO(archive)) as files:
                files.extractall(folder, filter="data")
        else:
            shutil.copytree(PROJECT / "rekka", Path(folder, "rekka"), ignore=sources)
        caches = {"NUMBA_CACHE_DIR": f"{folder}/numba", "PYTENSOR_FLAGS": f"base_compiledir={folder}/pytensor"}

        def run(*arguments):
            command = [sys.executable, "-m", *map(str, arguments)]
            return subprocess.run(command, cwd=folder, env=os.environ | caches, capture_output=True, check=True).stdout

        run("compileall", "rekka")  # As pip does.
        yield run


def command():
    files = [(REAL_DATA / name).resolve() for name in ("MD07.txt", "MD17.txt")]
    if not all(file.exists() for file in files):
        print("The command needs Maryland's files MD07.txt and MD17.txt; set REKKA_REAL_DATA to their folder.")
        return
    seconds = {}
    for commit in (RELEASE, None):
        with installed(commit) as run:
            seconds[commit] = [timed(run, "rekka", "fit", *files, "--report", "decks.html")[1] for _ in range(2)]
    for name, ours, theirs in zip(("First", "Second"), seconds[None], seconds[RELEASE], strict=True):
        print(f"| {name} `rekka fit --report` | {ours:.1f} s | {theirs:.1f} s | {theirs / ours:.2f} |", flush=True)


def first_fit(name):
    with installed(RELEASE) as run:
        theirs = json.loads(run("benchmarks.first_fit", name))
    with installed(None) as run:
        ours = json.loads(run("benchmarks.first_fit", name, *["again"] * (name in SAMPLED_FASTER)))
    print(f"| {name} | {ours['first']:.1f} s | {theirs['first']:.1f} s | {theirs['first'] / ours['first']:.2f} |")
    if name in SAMPLED_FASTER:  # The release is charged for its sampling alone.
        rates = ours["ess"] / ours["second"], theirs["ess"] / theirs["sampling"]
        print(f"| Its ESS per second | {rates[0]:.1f} | {rates[1]:.1f} | {rates[0] / rates[1]:.1f} |")
    sys.stdout.flush()


def main():
    print("| Measure | Now | Release | Times as fast |")
    for name in sys.argv[1:] or ["command", *RELEASED]:
        if name == "command":
            command()
        else:
            first_fit(name)


if __name__ == "__main__":
    main()
