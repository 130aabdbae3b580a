"""Run the examples of the manual's pages, and rewrite their outputs and figures. Arguments name the pages.

A `text` block straight after an example gets what it prints. A picture in `figures/` straight after either gets the
example's last figure. A `bash` block is too slow to run. Run this as `python -m scripts.run_manual`.
"""

import contextlib
import io
import re
import shlex
import sys
import tempfile
import textwrap
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
from click.testing import CliRunner
from PIL import Image

import rekka
from rekka.cli import main as command_line
from tests.agency_files import nbi_files, xroad_file

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
EXAMPLE = re.compile(
    r"```(?P<kind>python|sh)\n(?P<code>.*?)```\n"
    r"(?:\n```text\n(?P<output>.*?)```\n)?"
    r"(?:\n!\[[^\n]*\]\((?P<figure>figures/[^)]+)\))?",
    re.DOTALL,
)


def commands(text):
    """The arguments of each `rekka` command in some lines of a shell."""
    lines = (line.strip() for line in text.replace("\\\n", " ").splitlines())
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("rekka ")]


def run_command(arguments):
    result = CliRunner().invoke(command_line, arguments, catch_exceptions=False)
    if result.exit_code:
        raise RuntimeError(f"rekka {shlex.join(arguments)}\n{result.stderr}")
    return result.stdout


def save_small(png, path):
    """With few colours, so that the repository stays small."""
    Image.open(png).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(path)


def save_figure(figure, path):
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=120)
    save_small(png, path)


def _prepare(folder, text):
    """The files that examples read. Simulated ones stand in for the agencies'."""
    (folder / "data").symlink_to(ROOT / "data")
    if "MD07.txt" in text:
        for simulated, name in zip(nbi_files(folder, bridges=1000), ("MD07.txt", "MD17.txt"), strict=True):
            simulated.rename(folder / name)
    if "xroad.csv" in text:
        xroad_file(folder / "xroad.csv", bridges=60)


def _printed(example, names):
    if example["kind"] == "sh":  # tests/extend runs the commands that need the reader's own file of models.
        return "".join(run_command(each) for each in commands(example["code"]) if "my_models.py" not in str(each))
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(compile(example["code"], "example", "exec"), names)
    return printed.getvalue()


def run_page(page, folder):
    """Yields each example, with what it printed, while its figures are open. Its files go in ``folder``."""
    text = page.read_text("utf-8")
    _prepare(folder, text)
    names = {"__name__": "example"}
    with contextlib.chdir(folder), warnings.catch_warnings(action="ignore", category=rekka.DataWarning):
        for example in EXAMPLE.finditer(text):
            yield example, _printed(example, names)
            plt.close("all")


def _tidied(printed):
    """Long sentences are wrapped, and tables are not."""
    lines = [line.rstrip() for line in printed.strip("\n").splitlines()]
    return "".join(f"{line if '  ' in line else textwrap.fill(line, 90)}\n" for line in lines)


def rewrite(page):
    outputs = {}
    with tempfile.TemporaryDirectory() as folder:
        for example, printed in run_page(page, Path(folder)):
            if example["output"] is not None:
                outputs[example.span("output")] = _tidied(printed)
            if example["figure"]:
                save_figure(plt.gcf(), page.parent / example["figure"])
    text = page.read_text("utf-8")
    for (start, end), printed in reversed(outputs.items()):
        text = text[:start] + printed + text[end:]
    page.write_text(text, "utf-8")


if __name__ == "__main__":
    for each in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        print(each.name, flush=True)
        rewrite(each)
