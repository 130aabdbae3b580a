"""Draw the manual's pictures that no example makes, in docs/diagrams. Arguments name them; by default all.

Run it as `python -m scripts.draw_diagrams`. The pictures of reports need Chromium on the path.
"""

import contextlib
import functools
import io
import itertools
import re
import shutil
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import rekka
from rekka.plots.style import COLOURS, GREY, rating_colours
from scripts.run_manual import EXAMPLE, ROOT, save_figure, save_small

FOLDER = ROOT / "docs" / "diagrams"
BLUE, ORANGE, GREEN = COLOURS[:3]
CENTRED = {"ha": "center", "va": "center"}


def sheet(height, x, y):
    ax = plt.subplots(figsize=(7, height), layout="constrained")[1]
    ax.set(xlim=x, ylim=y)
    ax.axis("off")
    return ax


def box(ax, x, y, text, colour=BLUE, shape="round,pad=0.5"):
    return ax.text(x, y, text, color="white", bbox={"boxstyle": shape, "fc": colour, "lw": 0}, **CENTRED)


def arrow(ax, start, end):
    """From one `box` to another."""
    line = {"arrowstyle": "->", "color": GREY, "patchA": start.get_bbox_patch(), "patchB": end.get_bbox_patch()}
    ax.annotate("", end.get_position(), start.get_position(), arrowprops=line, zorder=4)


def row_of_boxes(ax, y, texts, colours, shape="round,pad=0.5"):
    boxes = [box(ax, x, y, text, colour, shape) for x, (text, colour) in enumerate(zip(texts, colours, strict=True))]
    for start, end in itertools.pairwise(boxes):
        arrow(ax, start, end)


def flow():
    steps = {"File": "CSV, Excel,\nNBI, xROAD", "Table": "read_table", "Records": "Inspections,\nLifetimes"}
    steps |= {"Fit": "MarkovHazard,\nWeibullHazard", "Decision": "Network,\nLifeCycleCost", "Report": "write_report"}
    ax = sheet(1.2, (-0.5, 5.5), (-1.2, 0.5))
    row_of_boxes(ax, 0, steps, [BLUE] * 6)
    for x, names in enumerate(steps.values()):
        ax.text(x, -0.45, names, ha="center", va="top", fontsize=9, color="#444444")


def choosing():
    rows = [
        ("Ratings", "MarkovHazard", "Repairs, inspections"),
        ("Element quantities", "ElementHazard", "Repairs"),
        ("Measurements", "DegradationPath", "Repairs, time to a limit"),
        ("Lifetimes", "WeibullHazard", "Replacement, renewals"),
        ("A log of failures", "RepeatedFailures", "Renewals"),
        ("Counts", "PoissonGamma", "Patrols"),
        ("Tunnel surveys", "SpatialIlluminance", "Lamp inspections"),
    ]
    ax = sheet(3.6, (-0.45, 2.5), (len(rows) - 0.4, -1.3))
    for x, title in enumerate(("You have", "Try first", "To decide")):
        ax.text(x, -0.9, title, weight="bold", **CENTRED)
    for y, texts in enumerate(rows):
        row_of_boxes(ax, y, texts, (GREY, BLUE, GREEN))


def chain():
    ax = sheet(1.2, (-0.5, 4.5), (-0.9, 0.7))
    row_of_boxes(ax, 0, "abcde", rating_colours(5), "circle,pad=0.8")
    for x, rating in enumerate("abcd"):
        ax.text(x + 0.5, 0.25, rf"$\theta_{rating}$", fontsize=12, **CENTRED)
    for x, text in ((0, "best"), (4, "worst")):
        ax.text(x, -0.65, text, color="#444444", **CENTRED)


def pairs():
    ax = sheet(1.5, (-0.5, 4.5), (-0.9, 0.8))
    colours = dict(zip("abcde", rating_colours(5), strict=True))
    visits = [box(ax, x, 0, rating, colours[rating], "circle,pad=0.8") for x, rating in enumerate("bbdab")]
    for x, (start, end) in enumerate(itertools.pairwise(visits)):
        is_repair = end.get_text() < start.get_text()
        ax.text(x + 0.5, 0.35, "a repair:\nno pair" if is_repair else "a pair", color="#444444", **CENTRED)
        if not is_repair:
            arrow(ax, start, end)
    for x in range(5):
        ax.text(x, -0.6, 2004 + 5 * x, **CENTRED)


def lifetimes():
    ax = plt.subplots(figsize=(7, 2.3), layout="constrained")[1]
    names = ["Failed at a known age", "Still works", "Failed between two looks", "First seen late (entry)"]
    ax.hlines(range(4), [0, 0, 0, 6], [9, 14, 7, 12], color=BLUE, lw=3)
    ax.plot([9, 12], [0, 3], "x", color=ORANGE, ms=10, mew=3)
    ax.plot(14, 1, ">", color=BLUE, ms=10)
    ax.hlines(2, 7, 11, color=ORANGE, lw=9, alpha=0.5)
    ax.hlines(3, 0, 6, color=GREY, ls=":")
    ax.set_yticks(range(4), names)
    ax.set(xlim=(0, 15), ylim=(3.5, -0.5), xlabel="Age")
    ax.spines[["top", "right"]].set_visible(False)


def policy():
    ax = plt.subplots(figsize=(7, 2.6), layout="constrained")[1]
    ax.step([0, 4, 9, 13, 15, 19, 23, 26, 28.5, 28.7, 32], [0, 1, 2, 3, 0, 1, 2, 3, 4, 0, 0], where="post", color=BLUE)
    for year in range(5, 31, 5):
        ax.axvline(year, color=GREY, ls=":", lw=1)
    ax.text(15.4, 2.9, "Preventive repair,\nat an inspection", color=GREEN, va="center")
    ax.text(28.1, 3.8, "Emergency repair", color=ORANGE, ha="right", va="center")
    ax.set_yticks(range(5), ["a", "b", "c", "d, the trigger", "e, the limit"])
    ax.set(xlim=(0, 32), ylim=(4.4, -0.4), xlabel="Years; inspections are dotted")
    ax.spines[["top", "right"]].set_visible(False)


def chains():
    rng = np.random.default_rng(1)
    agreeing = rng.normal(size=(400, 4))
    apart = 0.08 * rng.normal(size=(400, 4)).cumsum(axis=0) + [-2, -0.5, 1, 2]
    panels = plt.subplots(1, 2, figsize=(7, 2.2), layout="constrained")[1]
    for ax, draws, title in zip(panels, (agreeing, apart), ("The chains agree", "They do not"), strict=True):
        ax.set_prop_cycle(color=COLOURS)
        ax.plot(draws, lw=0.6, alpha=0.8)
        ax.set(title=title, xlabel="Draw", yticks=[])
        ax.spines[["top", "right"]].set_visible(False)


def speed():
    """From the table of docs/speed.md."""
    section = (ROOT / "docs" / "speed.md").read_text("utf-8").split("## Beside Stan")[1].split("\n## ")[0]
    ratios = dict(re.findall(r"(?m)^\| ([^|]+) \|.*\*\*([0-9.]+)\*\* \|$", section))
    ax = plt.subplots(figsize=(7, 2.4), layout="constrained")[1]
    ax.bar_label(ax.barh(list(ratios), list(map(float, ratios.values())), color=BLUE), padding=3)
    ax.invert_yaxis()
    ax.set_xlabel("Times Stan's effective draws per second")
    ax.spines[["top", "right"]].set_visible(False)


@functools.cache
def example_plans():
    """The README's, with its programme; and then those at half and 1.5 times its budget."""
    names = {}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("data").symlink_to(ROOT / "data")
        text = (ROOT / "README.md").read_text("utf-8")
        exec(next(each["code"] for each in EXAMPLE.finditer(text) if each["kind"] == "python"), names)
    budget = names["programme"].budget[0]
    return [names["programme"], *names["bridges"].plans([budget / 2, 1.5 * budget], 20, seed=1)]


def result():
    programme, *others = example_plans()
    left, right = plt.subplots(1, 2, figsize=(11.5, 3), layout="constrained", width_ratios=[1.15, 1])[1]
    rekka.plots.programme_map(programme, ax=left)
    rekka.plots.programme_condition(programme, others, ax=right)


def reports():
    from playwright.sync_api import sync_playwright

    plans = example_plans()
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        tab = browser.new_page(viewport={"width": 880, "height": 1120})
        for language, title in (("en", "Repair plan: simulated bridges"), ("ja", "長寿命化修繕計画（模擬データ）")):
            rekka.write_report(plans, Path(folder, "plan.html"), title=title, language=language)
            tab.goto(Path(folder, "plan.html").as_uri())
            save_small(io.BytesIO(tab.screenshot()), FOLDER / f"report-{language}.png")


DIAGRAMS = (flow, choosing, chain, pairs, lifetimes, policy, chains, speed, result, reports)

if __name__ == "__main__":
    for draw in DIAGRAMS:
        if draw.__name__ in sys.argv[1:] or not sys.argv[1:]:
            draw()
            if plt.get_fignums():
                save_figure(plt.gcf(), FOLDER / f"{draw.__name__}.png")
                plt.close("all")
