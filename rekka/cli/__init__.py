"""The ``rekka`` command. Its modules import the library only when a command runs, so ``--help`` is instant."""

from typing import Any

import click

from rekka._version import __version__
from rekka.cli.check import check
from rekka.cli.compare import compare
from rekka.cli.completion import completion
from rekka.cli.demo import demo
from rekka.cli.equipment import light_risk, lighting, replace
from rekka.cli.fit import fit
from rekka.cli.forecasts import components, priorities, remaining
from rekka.cli.patrol import patrol
from rekka.cli.plan import plan
from rekka.cli.renew import renew
from rekka.cli.report import report
from rekka.cli.treatments import treatments

_FROM_FILES = (demo, check, fit, plan, renew, treatments)
_FROM_SAVED_FITS = (report, compare, components, priorities, remaining, replace, lighting, light_risk, patrol)


class _Commands(click.Group):
    def main(self, *args: Any, **settings: Any) -> Any:
        """On Windows, click would take the tilde of ``--formula "~ x"`` for the home folder."""
        return super().main(*args, **{"windows_expand_args": False, **settings})


@click.group(
    cls=_Commands,
    commands=[*_FROM_FILES, *_FROM_SAVED_FITS, completion],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
@click.version_option(__version__, prog_name="rekka")
def main() -> None:
    """Deterioration forecasts and maintenance decisions from inspection records.

    check, fit, plan and renew start from your files. Most others start from a fit that `rekka fit --save` wrote.

    \b
    Example:
      rekka demo
    """
