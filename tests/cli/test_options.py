"""The options that flags are parsed into, and the help that lists them."""

import dataclasses
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import rekka.cli
from rekka.cli import main
from rekka.cli.flags import command
from rekka.cli.options import ModelOptions, ReadOptions, RecordOptions
from rekka.cli.reading import read_files
from scripts.run_manual import run_command
from tests.agency_files import nbi_files
from tests.helpers import run_python

FIRST = {
    "check": "--asset --time --rating --scale --formula",
    "fit": "--asset --time --rating --scale --formula --report --save",
    "plan": "--treatments --budget --targets --fit --size --programme --document --report --asset --time --rating "
    "--scale --formula",
    "renew": "--replace --failure --each-failure --budget --max-failures --size --programme --report --asset --time "
    "--rating --scale --formula",
}


def parsed(*arguments):
    received = []

    @command
    def probe(reading: ReadOptions, recording: RecordOptions, modelling: ModelOptions):
        received.extend([reading, recording, modelling])

    probe.main(list(map(str, arguments)), standalone_mode=False)
    return received


def help_sections(name):
    """The flags under each heading."""
    _, *parts = re.split(r"^(\w[\w ]*):\n", run_command([name, "--help"]), flags=re.M)
    flags = [re.findall(r"^  (?:-h, )?(--[\w-]+)", part, re.M) for part in parts[1::2]]
    return dict(zip(parts[::2], flags, strict=True))


def test_a_field_has_the_value_of_its_flag_in_its_own_type():
    reading, recording, modelling = parsed("a.csv", "b.csv", "--wide", "--repair-jump", "1", "--formula", "~ x")
    assert (reading.files, reading.wide, reading.sheet, modelling.formula) == (("a.csv", "b.csv"), True, (), ("~ x",))
    assert repr(recording.repair_jump) == "1.0" and recording.asset is None and recording.zeros is None


def test_all_options_are_frozen():
    modules = [module for name, module in sys.modules.items() if name.startswith("rekka.cli.")]
    kinds = [x for module in modules for x in vars(module).values() if dataclasses.is_dataclass(x)]
    kinds = [kind for kind in kinds if kind.__module__.startswith("rekka.cli.")]
    assert RecordOptions in kinds and all(kind.__dataclass_params__.frozen for kind in kinds)
    with pytest.raises(dataclasses.FrozenInstanceError):
        parsed("a.csv")[1].asset = "bridge"


def test_what_the_files_settle_is_returned(tmp_path):
    reading, recording, modelling = parsed(*nbi_files(tmp_path))
    _, settled, _ = read_files(reading, recording, modelling)
    assert (recording.asset, settled.asset, settled.rating) == (None, "structure", "deck")


def test_mypy_sees_the_renaming_of_any_option(tmp_path):
    copy = shutil.copytree(Path(rekka.cli.__file__).parent, tmp_path / "rekka" / "cli")
    (copy.parent / "__init__.py").touch()

    def mypy():
        """Other packages and the rest of rekka are out of its sight, which makes it quick."""
        arguments = [sys.executable, "-m", "mypy", "--no-site-packages", "--ignore-missing-imports", "rekka"]
        return subprocess.run(arguments, cwd=tmp_path, capture_output=True, text=True)

    assert (unchanged := mypy()).returncode == 0, unchanged.stdout + unchanged.stderr
    declared = re.compile(r"(?m)^    (\w+)(?=: .* = (?:flag|_column|file_argument)\()")
    names = set()
    for file in copy.glob("*.py"):
        names.update(declared.findall(source := file.read_text("utf-8")))
        file.write_text(declared.sub(r"    renamed_\1", source), "utf-8")
    assert {each.name for command in main.commands.values() for each in command.params} - names <= {"shell"}
    assert names - set(re.findall(r'has no attribute "(\w+)"', mypy().stdout)) == set()


@pytest.mark.parametrize("name", main.commands)
def test_help_lists_each_flag_once(name):
    sections = help_sections(name)
    flags = {each.opts[0] for each in main.commands[name].params if each.param_type_name == "option"}
    assert sorted(flag for listed in sections.values() for flag in listed) == sorted([*flags, "--help"])
    assert name in FIRST or list(sections) == ["Options"]


@pytest.mark.parametrize("name", FIRST)
def test_a_long_help_starts_with_the_most_used_flags(name):
    sections = help_sections(name)
    assert next(iter(sections.items())) == ("Most used", [*FIRST[name].split(), "--help"])
    assert "--event" in sections["Lifetimes"] and all(0 < len(listed) < 15 for listed in sections.values())


def test_help_imports_nothing_heavy():
    code = (
        "import sys; from rekka.cli import main\n"
        "for name in main.commands: main([name, '--help'], standalone_mode=False)\n"
        "print({'pandas', 'numpy', 'pymc'} & set(sys.modules))"
    )
    assert run_python(code).endswith("set()\n")
