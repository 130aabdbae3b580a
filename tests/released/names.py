"""The public names and signatures of the installed rekka. As a script, it prints them as JSON."""

import dataclasses
import importlib
import inspect
import json
from pathlib import Path

import rekka
from rekka.cli import main

MODULES = ("plots", "likelihoods", "datasets", "limits", "extend")
# Deeper paths that the manual named.
DOCUMENTED = {
    "rekka.models.parts.model": ["Model"],
    "rekka.models.parts.lives": ["Lives"],
    "rekka.models.parts.regression": ["coefficient_prior", "standardised"],
    "rekka.models.parts.priors": ["positive"],
    "rekka.likelihoods.op": ["KernelOp"],
}
PYMC_HOOKS = ("logp", "support_point", "rv_op", "rv_type")


def parameters(function):
    """The name, kind and default of each; the default is None if there is none."""
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
        if each.name not in ("self", "cls")
    ]


def members(kind):
    """The public attributes that rekka gives a class. One that is no method maps to None."""
    described = (
        dict.fromkeys(field.name for field in dataclasses.fields(kind)) if dataclasses.is_dataclass(kind) else {}
    )
    for name in dir(kind):
        owner = next((base for base in kind.__mro__ if name in vars(base)), object)
        if name.startswith("_") or name in PYMC_HOOKS or not owner.__module__.startswith("rekka"):
            continue
        member = getattr(kind, name)
        described[name] = parameters(member) if inspect.isroutine(member) and callable(member) else None
    return described


def description(thing):
    if not inspect.isclass(thing):
        return {"call": parameters(thing)} if callable(thing) else {}
    is_made_by_users = not (issubclass(thing, Exception) or hasattr(thing, "rv_op"))
    bases = [base.__name__ for base in thing.__mro__[1:] if base.__name__ in (*rekka.__all__, "ValueError")]
    return {"bases": bases, "members": members(thing)} | ({"call": parameters(thing)} if is_made_by_users else {})


def received_classes():
    """Those that users are handed, but need not import."""
    fit = rekka.MarkovHazard().with_parameters(beta=[[0.0]], scale=[1, 2])
    inventory = fit.inventory(fit.simulate(assets=3, times=[0, 1], seed=0))
    plan = rekka.load(Path(__file__).parents[1] / "saved" / "plan_format1.nc")
    received = {"Diagnosis": fit.diagnose(), "Inventory": inventory, "Scale": fit.scale}
    received |= {"ModelCheck": fit.check(), "Plan.basis": plan.basis}
    return {name: type(thing) for name, thing in received.items()}


def public_names():
    modules = {name: importlib.import_module(f"rekka.{name}") for name in MODULES}
    things = {f"rekka.{name}": getattr(rekka, name) for name in rekka.__all__}
    for module in modules.values():
        defined = [
            name
            for name, value in vars(module).items()
            if getattr(value, "__module__", None) == module.__name__ or (name.isupper() and isinstance(value, int))
        ]
        things |= {f"{module.__name__}.{name}": getattr(module, name) for name in getattr(module, "__all__", defined)}
    for path, names in DOCUMENTED.items():
        things |= {f"{path}.{name}": getattr(importlib.import_module(path), name) for name in names}
    described = {name: description(thing) for name, thing in things.items()}
    return described | {name: {"members": members(kind)} for name, kind in received_classes().items()}


def flags():
    """For each command, how each flag is written, and what it takes."""
    return {
        name: {
            flag: {key: repr(value) for key, value in each.to_info_dict().items() if key in ("is_flag", "multiple")}
            | {"choices": list(getattr(each.type, "choices", []))}
            | ({"default": each.default} if isinstance(each.default, str | int | float) else {})
            for each in command.params
            for flag in (*each.opts, *each.secondary_opts)
        }
        for name, command in main.commands.items()
    }


if __name__ == "__main__":
    lines = [f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in public_names().items()]
    print('{"flags": ' + json.dumps(flags()) + ',\n"names": {\n' + ",\n".join(lines) + "\n}}")
