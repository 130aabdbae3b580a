"""A call that a release took is still taken, and means the same."""

import pytest

from tests.released import names, pinned

RELEASED = pinned("names")
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
RENAMED = "<old spelling of "  # How a signature shows the default of an argument that has a newer name.


@pytest.fixture(scope="module")
def current():
    return names.public_names()


def breaks(released, now):
    """The ways in which a call that suited the parameters ``released`` could fail or differ ``now``."""
    defaults = {name: default for name, _, default in now}
    kinds = [kind for _, kind, _ in now]
    order = [name for name, kind, _ in now if kind in POSITIONAL]
    successors = set()
    for position, (name, kind, default) in enumerate(released):
        if kind.startswith("VAR"):
            if kind not in kinds:
                yield f"*{name} is gone"
            continue
        if name not in defaults:
            yield f"{name} is gone"
            continue
        if (default or "").startswith(RENAMED):  # It was an old spelling already.
            continue
        is_renamed = (defaults[name] or "").startswith(RENAMED)
        successor = defaults[name].removeprefix(RENAMED).rstrip(">") if is_renamed else name
        successors.add(successor)
        if kind in POSITIONAL and order[position : position + 1] != [successor]:
            yield f"{name} has moved"
        # as_published stands for arguments with other values; test_results.py checks what those do.
        if default is not None and defaults[successor] != default and successor != "as_published":
            yield f"{name} has another default"
    for name, kind, default in now:
        if default is None and not kind.startswith("VAR") and name not in successors:
            yield f"{name} is new, and required"


@pytest.mark.parametrize(
    ("now", "fault"),
    [
        (lambda a: 0, "b is gone"),
        (lambda a, *, b=1: 0, "b has moved"),
        (lambda a, b=2: 0, "b has another default"),
        (lambda a, b=1, *, c: 0, "c is new, and required"),
    ],
)
def test_each_kind_of_break_is_seen(now, fault):
    assert list(breaks(names.parameters(lambda a, b=1: 0), names.parameters(now))) == [fault]


@pytest.mark.parametrize(("release", "name"), [(key, name) for key in RELEASED for name in RELEASED[key]["names"]])
def test_a_released_name_keeps_its_signatures(release, name, current):
    released = RELEASED[release]["names"][name]
    now = current[name]
    assert set(released.get("bases", [])) <= set(now.get("bases", []))
    assert list(breaks(released.get("call", []), now.get("call", []))) == [] or "call" not in released
    for member, parameters in released.get("members", {}).items():
        assert member in now["members"]
        if parameters is not None:
            assert list(breaks(parameters, now["members"][member])) == [], member


@pytest.mark.parametrize(("release", "command"), [(key, name) for key in RELEASED for name in RELEASED[key]["flags"]])
def test_a_released_command_keeps_its_flags(release, command):
    now = names.flags()[command]
    for flag, released in RELEASED[release]["flags"][command].items():
        assert set(released["choices"]) <= set(now[flag]["choices"]), flag
        assert {**released, "choices": []}.items() <= {**now[flag], "choices": []}.items(), flag
