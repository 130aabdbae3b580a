"""Write docs/api.md and the pages in docs/api/ from the docstrings, which griffe parses. Old spellings are left out."""

import inspect
import re
from pathlib import Path

import griffe

import rekka
from rekka.inference.diagnosis import Diagnosis
from rekka.inference.predictive import ModelCheck
from rekka.models.base.inventory import Inventory
from rekka.models.indicators.curve_ratings import CurveRatings
from rekka.models.indicators.paths.ratings import PathRatings
from rekka.selection.covariates import Search
from rekka.support.spellings import OldSpelling

DOCS = Path(__file__).parents[1] / "docs"
# Each page's task, and the parts of the package whose public names it holds. The first that matches is taken.
TASKS = {
    "files": ("Reading and writing files", ["tables"]),
    "records": ("Checking records", ["records"]),
    "fits": ("Using any fit", ["models.base", "inference", "messages"]),
    "ratings": ("Forecasting ratings", ["models.ratings"]),
    "other-models": ("Forecasting lives, readings, counts and light", ["models"]),
    "comparing": ("Comparing models", ["selection"]),
    "plans": ("Planning repairs and renewals", ["decisions.network"]),
    "decisions": ("Inspecting, replacing and patrolling", ["decisions"]),
    "reports": ("Writing reports", ["report"]),
}
MODULES = {
    "plots": ("Drawing figures", rekka.plots),
    "datasets": ("Trying simulated records", rekka.datasets),
    "likelihoods": ("Using a likelihood in your own PyMC model", rekka.likelihoods),
    "extending": ("Adding a model", rekka.extend),
}
# What the layers use of each other, and PyMC's hooks. They work, but a user has no need of them.
PLUMBING = {
    *("as_inventory", "checked_tunnel", "defect_index", "defect_model", "fit_with", "flags", "lamp_index", "options"),
    *("output_draws", "present_states", "recording", "run_order", "totals", "of_rows", "of_terms", "chain"),
    *("pair_ends", "leads", "row_times", "since_last", "pieces", "process_when_new", "pooled"),
    *("repeated_readings", "outline", "diagnose_computation", "checked_pairs", "leaving_chances", "last_visits"),
    *("of_columns", "warn_of_unit", "section_at", "sheets", "marginal_log_likelihood"),
    *("next_chances", "lasting_groups", "symbols", "symbol_members", "visit_symbols", "lone_rating_beliefs"),
    *("courses", "n_courses", "present_courses", "light_from", "paths_at_speeds"),
    *("history_places", "own_factors", "by_age", "failure_ages", "with_cost_times", "replaced", "of_projects"),
    *("inspections_now", "has_worth_in_money", "paid_inspections", "routine_inspections"),
    *("dist", "logp", "support_point", "rv_op", "make_node", "perform", "pullback", "L_op"),
}
# Of the base classes' members, those that users call. The others are listed only under rekka.extend.
EVERYDAY = {
    *(
        "build",
        "fit",
        "replace",
        "excluded",
        "describe",
        "summary",
        "diagnose",
        "check",
        "effects",
        "thin",
        "save",
        "method",
    ),
    *("posterior", "n_draws", "covariates", "log_likelihood", "aic", "bic", "pointwise_log_likelihood"),
    *("to_arviz", "from_posterior"),
}
RECEIVED = (
    Diagnosis,
    ModelCheck,
    CurveRatings,
    PathRatings,
    Inventory,
    Search,
)  # Classes that users are handed, but need not import.
BASES = (rekka.extend.Model, rekka.extend.RatingModel, rekka.extend.Fit, rekka.extend.Records)
HOOKS = {name for base in BASES for name in vars(base)} - EVERYDAY


def signature(function):
    """Without annotations, which differ between versions of Python and of the dependencies."""
    shown = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name not in ("self", "cls") and not isinstance(parameter.default, OldSpelling)
    ]
    return re.sub(r"<function (\S+) at \w+>", r"\1", str(inspect.Signature(shown)))


def markdown(section):
    kind = section.kind.value
    if kind == "text":
        return section.value.replace("::\n", ":\n").replace("``", "`")
    if kind == "examples":
        return "\n\n".join(f"```pycon\n{text}\n```" for _, text in section.value)
    items = []
    for item in section.value:
        title = item.annotation if kind in ("raises", "warns") else item.name
        items.append((f"`{title}`: " if title else "") + " ".join(item.description.split()))
    return f"{kind.capitalize()}:\n\n" + "\n".join(f"- {item}" for item in items).replace("``", "`")


def prose(thing):
    options = {"warnings": False, "returns_multiple_items": False, "returns_named_value": False}
    sections = griffe.Docstring(inspect.getdoc(thing) or "").parse("google", **options)
    return "\n\n".join(map(markdown, sections))


def is_old(thing):
    return (inspect.getdoc(thing) or "").startswith("Old spelling")


def members(kind, hidden, listed):
    """Its own, and those that it takes from classes that have no entry."""
    bases = [base for base in kind.__mro__[1:] if base in listed]
    for name in dir(kind):
        owner = next((base for base in kind.__mro__ if name in vars(base)), object)
        member = getattr(kind, name, None)
        is_alias = getattr(member, "__name__", name) != name
        if (
            name.startswith("_")
            or name in hidden
            or is_alias
            or is_old(member)
            or not owner.__module__.startswith("rekka")
        ):
            continue
        if any(owner in base.__mro__ for base in bases):
            continue
        if inspect.isroutine(member) and callable(member):
            yield f"{name}{signature(member)}", member
        elif hasattr(member, "__get__"):
            yield name, member


def entry(name, thing, hidden, listed):
    yield f"## {name}\n"
    if hasattr(thing, "rv_op"):
        yield f"`{name}.dist{signature(thing.dist)}`\n"
    elif is_called(thing):
        yield f"`{name}{signature(thing)}`\n"
    if inspect.isclass(thing) and (bases := [base for base in thing.__bases__ if base in listed]):
        yield f"Extends `{bases[0].__name__}`.\n"
    yield f"{prose(thing)}\n"
    for title, member in members(thing, hidden, listed) if inspect.isclass(thing) else ():
        if text := prose(member):
            yield f"**`.{title}`**\n\n{text}\n"


def is_called(thing):
    """Whether a user calls it, rather than being handed one, or subclassing it."""
    if not inspect.isclass(thing):
        return True
    is_base = issubclass(thing, rekka.Fit | Exception | rekka.extend.KernelOp) or getattr(thing, "_is_protocol", False)
    return not (is_base or thing in RECEIVED or thing is rekka.extend.Records)


def public_names():
    """By page, those of `rekka` itself."""
    public = {name: getattr(rekka, name) for name in rekka.__all__} | {kind.__name__: kind for kind in RECEIVED}
    by_page = {page: {} for page in TASKS}
    for name, thing in sorted(public.items()):
        if not inspect.ismodule(thing) and not is_old(thing):
            module = thing.__module__.removeprefix("rekka.")
            by_page[next(page for page, (_, parts) in TASKS.items() if module.startswith(tuple(parts)))][name] = thing
    return by_page


def module_names(module):
    defined = [name for name, x in vars(module).items() if getattr(x, "__module__", "") == module.__name__]
    things = {name: getattr(module, name) for name in sorted(getattr(module, "__all__", defined))}
    prefix = module.__name__.removeprefix("rekka.")
    return {f"{prefix}.{name}": x for name, x in things.items() if inspect.isclass(x) or inspect.isfunction(x)}


def page(title, introduction, things, hidden, listed):
    """What a user calls comes before what it returns."""
    ordered = sorted(things.items(), key=lambda item: not is_called(item[1]))
    entries = [line for name, thing in ordered for line in entry(name, thing, hidden, listed)]
    return "\n".join([f"# {title}\n", *introduction, *entries])


def pages():
    """The text of each, by its path."""
    by_page = public_names()
    listed = [thing for things in by_page.values() for thing in things.values()]
    texts = {}
    rows = []
    for name, (title, _) in TASKS.items():
        texts[name] = page(title, [], by_page[name], PLUMBING | HOOKS, listed)
        called = ", ".join(f"`{each}`" for each, thing in by_page[name].items() if is_called(thing))
        rows.append(f"| [{title}](api/{name}.md) | {called} |")
    for name, (title, module) in MODULES.items():
        things = module_names(module)
        texts[name] = page(title, [f"{prose(module)}\n"], things, PLUMBING, list(things.values()))
        rows.append(f"| [{title}](api/{name}.md) | `{module.__name__}` |")
    index = "\n".join(
        [
            "# API reference\n",
            "What does each function take, and return? These pages are written from the docstrings.\n",
            "| Task | Names |\n|---|---|",
            *rows,
            "",
        ]
    )
    return {DOCS / "api.md": index} | {DOCS / "api" / f"{name}.md": text for name, text in texts.items()}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, "utf-8")
