"""A template, filled in and written. Everything that goes into it is escaped."""

import jinja2

from rekka._version import __version__
from rekka.files import replacing
from rekka.hints import FilePath
from rekka.language.catalogue import translated
from rekka.language.current import current_language


def render(template: str, path: FilePath, **values: object) -> None:
    loader = jinja2.PackageLoader("rekka.report")
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters["translated"] = translated
    page = environment.get_template(template).render(version=__version__, language=current_language(), **values)
    with replacing(path) as temporary:
        temporary.write_text(page, encoding="utf-8", newline="\n")
