"""A template, filled in and written. Everything that goes into it is escaped, and each `Phrase` is translated."""

import jinja2

from rekka._version import __version__
from rekka.messages.language import current_language
from rekka.messages.phrases import Phrase, rendered
from rekka.support.files import replacing
from rekka.support.hints import FilePath


def render(template: str, path: FilePath, **values: object) -> None:
    loader = jinja2.PackageLoader("rekka.report")
    environment = jinja2.Environment(
        loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True, finalize=rendered
    )
    environment.globals["Phrase"] = Phrase
    page = environment.get_template(template).render(version=__version__, language=current_language(), **values)
    with replacing(path) as temporary:
        temporary.write_text(page, encoding="utf-8", newline="\n")
