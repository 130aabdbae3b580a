"""`write_document`: a programme as the plan that its agency publishes."""

from collections.abc import Sequence
from pathlib import Path

from rekka.decisions.network.plan import Plan
from rekka.decisions.network.programme.programme import Programme
from rekka.messages.errors import DataError
from rekka.messages.language import takes_language
from rekka.messages.phrases import Phrase
from rekka.messages.progress import waiting
from rekka.report.programme.brief import Brief
from rekka.report.programme.outlines import OUTLINES
from rekka.report.programme.subject import programme_and_plans
from rekka.report.programme.word import Blank, Word, as_png
from rekka.support.files import writable
from rekka.support.hints import FilePath


def check_document(path: FilePath) -> None:
    if Path(path).suffix.lower() != ".docx":
        raise DataError(f"A Word document is written as .docx, and {str(path)!r} is not.")
    writable(path)


@waiting("Writing the document")
@takes_language
def write_document(
    plan: Plan | Programme | Sequence[Plan | Programme],
    path: FilePath,
    *,
    title: str | None = None,
    language: str | None = None,
) -> None:
    """Write a programme as a Word document to edit. ``plan`` is as in `write_report`.

    For Japan, and in Japanese if there is no agency, it is laid out as a 長寿命化修繕計画. Otherwise it has the parts
    of a US asset management plan. What rekka cannot know is a highlighted blank.
    """
    check_document(path)
    programme, (own, *others) = programme_and_plans(plan)
    outline = OUTLINES[programme.notation.budgeting.form]
    brief = Brief.of(programme, others, as_png)
    word = Word(title or outline.title, outline.paper)
    answers: list[str] = [Phrase("{question}: {figure}. {detail}", **answer._asdict()) for answer in brief.answers]
    word.add(brief.period, Blank(Phrase("the agency's name, and the date")), answers, brief.picture, *brief.cautions)
    for number, chapter in enumerate((each for each in outline.chapters(programme, own, others) if each.blocks), 1):
        word.add_chapter(number, chapter)
    word.save(path)
