"""Write docs/api.md from the docstrings."""

import inspect
import re
from pathlib import Path

import rekka

PAGE = Path(__file__).parents[1] / "docs" / "api.md"
SECTIONS = {
    "tables": "Files",
    "records": "Records",
    "models": "Models and fits",
    "inference": "Summaries and comparison",
    "decisions": "Decisions",
    "report": "Reports",
    "errors": "Errors and warnings",
}


def signature(function):
    """Without annotations, which differ between versions of Python and of the dependencies."""
    given = [p for p in inspect.signature(function).parameters.values() if p.name not in ("self", "cls")]
    return str(inspect.Signature([p.replace(annotation=p.empty) for p in given]))


def prose(thing):
    text = re.sub(r"\n {8}", " ", (inspect.getdoc(thing) or "").replace("``", "`"))
    text = re.sub(r"(?m)^ {4}(\w[\w, ]*): ", r"- `\1`: ", text)
    return re.sub(r"(?m)^(Args|Attributes|Returns):\n(?: {4})?", r"\1:\n\n", text)


def members(kind):
    """Its own, and those that it takes from classes that have no entry."""
    listed = [base for base in kind.__mro__[1:] if base.__name__ in rekka.__all__]
    for name in dir(kind):
        owner = next((base for base in kind.__mro__ if name in vars(base)), object)
        if name[0] != "_" and owner.__module__.startswith("rekka") and not any(issubclass(b, owner) for b in listed):
            member = getattr(kind, name)
            if name in ("dist", "logp", "support_point", "rv_op"):  # Their docstrings are PyMC's.
                continue
            if inspect.isroutine(member) and callable(member):
                yield f"{name}{signature(member)}", member
            elif hasattr(member, "__get__"):
                yield name, member


def entry(name, thing):
    made = not inspect.isclass(thing) or not (issubclass(thing, rekka.Fit | Exception) or hasattr(thing, "rv_op"))
    yield f"### {name}\n"
    if made:
        yield f"`{name}{signature(thing)}`\n"
    if hasattr(thing, "rv_op"):
        yield f"`{name}.dist{signature(thing.dist)}`\n"
    if inspect.isclass(thing) and (bases := [b.__name__ for b in thing.__bases__ if b.__name__ in rekka.__all__]):
        yield f"Extends [{bases[0]}](#{bases[0].lower()}).\n"
    yield f"{prose(thing)}\n"
    for title, member in members(thing) if inspect.isclass(thing) else ():
        if text := prose(member):
            yield f"**`.{title}`**\n\n{text}\n"


def page():
    lines = ["# API reference\n", "`python scripts/api_reference.py` writes this page from the docstrings.\n"]
    public = {name: getattr(rekka, name) for name in sorted(rekka.__all__)}
    for layer, title in SECTIONS.items():
        lines.append(f"## {title}\n")
        for name, thing in public.items():
            if not inspect.ismodule(thing) and thing.__module__.split(".")[1] == layer:
                lines += entry(name, thing)
    for module in (rekka.plots, rekka.datasets, rekka.likelihoods):
        lines += [f"## {module.__name__}\n", f"{prose(module)}\n"]
        own = [name for name, x in vars(module).items() if getattr(x, "__module__", "") == module.__name__]
        for name in sorted(getattr(module, "__all__", own)):
            lines += entry(f"{module.__name__.removeprefix('rekka.')}.{name}", getattr(module, name))
    return "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
