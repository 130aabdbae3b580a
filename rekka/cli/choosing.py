"""The kind of record and the model that the flags ask for, found among all that are known."""

import importlib
import inspect
import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any, TypeAlias

import pandas as pd

from rekka.cli.arguments import model_arguments, record_arguments
from rekka.cli.options import ModelOptions, RecordOptions
from rekka.messages.errors import DataError
from rekka.messages.phrases import current_reader, flag_of
from rekka.messages.wording import listing, suggestion
from rekka.models.base.formula import GroupsInFormulaError
from rekka.models.base.loading import known_models
from rekka.models.base.model import Model
from rekka.models.ratings.multi_state.model import MultiStateHazard
from rekka.records.base import Records
from rekka.support.registry import is_built_in

AnyModel: TypeAlias = type[Model[Any, Any]]
CHOICES = (
    "Say what the records are: --asset, --time, --rating and --scale for ratings; --time and --event, or --lower and "
    "--upper, or --installed and --failed, for lifetimes; those two, --asset and --log for repeated failures; --count "
    "and --exposure for counts; --asset, --time and --value for measurements; --asset, --time and --states for "
    "elements; --defect in place of --rating for several defects; or --illuminance, --position, --strip, --lamps and "
    "--length for a tunnel's surveys."
)


def _import(source: str) -> ModuleType:
    """A module by its name, or a Python file. A file's folder is searched for what it imports, as when it is run."""
    is_file = source.endswith(".py")
    if is_file and not Path(source).is_file():
        raise DataError(f"--model names the file {source!r}, which does not exist.")
    name = Path(source).stem if is_file else source
    sys.path.insert(0, str(Path(source).resolve().parent if is_file else Path.cwd()))
    try:
        module = importlib.import_module(name)
    except (ImportError, ValueError, TypeError) as error:
        raise DataError(f"--model names {source!r}, which cannot be imported: {error}.") from None
    if is_file and Path(module.__file__ or "").resolve() != Path(source).resolve():
        raise DataError(f"Python already has a module called {name!r}. Rename {source!r}.")
    return module


def outside_model(choice: str | None) -> AnyModel | None:
    """The class that ``--model module:Name`` names. Importing it makes its kind of record known too."""
    source, _, name = (choice or "").rpartition(":")
    if not source:
        return None
    models = {key: x for key, x in vars(_import(source)).items() if isinstance(x, type) and issubclass(x, Model)}
    if name not in models:
        raise DataError(f"{source!r} has no model {name!r}. {suggestion(name, models)}")
    return models[name]


@dataclass(frozen=True)
class Kind:
    """A kind of record, with one of its ways of being made from a table, and the arguments ``given`` for that."""

    records_type: type[Records]
    make: Callable[..., Records]
    given: Mapping[str, object]

    def records(self, table: pd.DataFrame) -> Records:
        _, *parameters = inspect.signature(self.make).parameters.values()
        if lacking := [each.name for each in parameters if each.default is each.empty and each.name not in self.given]:
            flags = current_reader().flags
            wanted = ", ".join(
                flag_of(name) if flag_of(name) in flags else f"--column {name}=COLUMN" for name in lacking
            )
            raise DataError(f"Give {wanted}. The columns are {listing(table.columns, 60)}.")
        if foreign := [name for name in self.given if name not in {each.name for each in parameters}]:
            flag = "--recorded-since" if foreign[0] == "since" else flag_of(foreign[0])
            raise DataError(f"{flag} does not apply to {self.make.__qualname__}.")
        return self.make(table, **self.given)

    def _models(self, choice: str | None) -> list[AnyModel]:
        """The model that ``--model`` names; or else all of these records' models: the default, then the narrower."""
        if (outside := outside_model(choice)) is not None:
            return [outside]
        models = {
            name: x for name, x in known_models().items() if getattr(x, "records_type", None) is self.records_type
        }
        if choice is None:
            return sorted(models.values(), key=lambda x: (not x.is_default, not is_built_in(x), x is MultiStateHazard))
        if choice not in models:
            raise DataError(f"These records have no model {choice!r}. {suggestion(choice, models)}")
        return [models[choice]]

    def model(self, modelling: ModelOptions) -> Model[Any, Any]:
        """The first that takes the options given."""
        formula = list(modelling.formula) if len(modelling.formula) > 1 else next(iter(modelling.formula), "~ 1")
        refusals = []
        errors: list[DataError] = []
        for model in self._models(modelling.model):
            try:
                call = inspect.signature(model).bind(formula, **model_arguments(modelling))
            except TypeError as error:
                refusals.append(f"{model.__name__}: {error}")
                continue
            try:
                return model(*call.args, **call.kwargs)
            except DataError as error:  # Another model may mean something else by the same argument.
                errors.insert(0 if model is MultiStateHazard else len(errors), error)
        if errors:  # A model that takes no groups in its formula has nothing to say of one that has them.
            raise min(errors, key=lambda error: isinstance(error, GroupsInFormulaError))
        hint = ""
        if modelling.group and MultiStateHazard in self._models(modelling.model):
            hint = f" In place of --group, try (1 | {modelling.group}) in the formula."
        raise DataError(f"No model of these records takes those options ({'; '.join(refusals)}).{hint}")


def _kinds(records_types: Iterable[type[Records]], given: Mapping[str, object]) -> dict[str, Kind]:
    """The kinds whose telling argument is among those given, by that argument."""
    kinds: dict[str, Kind] = {}
    for records_type in records_types:
        for argument, make in records_type.constructors().items():
            if argument in given:
                kinds.setdefault(argument, Kind(records_type, make, given))
    # Alone, --event tells one kind. Beside --lower it is only an argument of another.
    takes = {kind.make: inspect.signature(kind.make).parameters for kind in kinds.values()}
    return {
        argument: kind
        for argument, kind in kinds.items()
        if not any(make != kind.make and argument in parameters for make, parameters in takes.items())
    }


def kind_of(recording: RecordOptions, modelling: ModelOptions) -> Kind | None:
    """The kind that the flags show. An outside kind of record is chosen by naming its model."""
    model = outside_model(modelling.model) or known_models().get(modelling.model or "")
    given = record_arguments(recording, modelling)
    if model is not None and not is_built_in(model.records_type):
        kinds = _kinds([model.records_type], given)
        return next(iter(kinds.values()), Kind(model.records_type, model.records_type, given))
    kinds = _kinds(filter(is_built_in, Records.kinds.values()), given)
    if len(kinds) > 1:
        one, other, *_ = kinds
        raise DataError(f"--{one} and --{other} are for different kinds of record. Give one.")
    return next(iter(kinds.values()), None)
