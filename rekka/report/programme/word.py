"""Sections as an editable Word file. Text goes in as text, and never as markup or a field."""

import base64
import copy
import functools
import io
import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import docx
import numpy as np
from docx.enum.section import WD_ORIENT
from docx.enum.text import WD_ALIGN_PARAGRAPH, WD_COLOR_INDEX
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Mm, Pt, RGBColor

from rekka.messages.language import current_language
from rekka.messages.phrases import Phrase, rendered
from rekka.plots.style import SIZE
from rekka.report.blocks import Block, Picture, Table, drawn
from rekka.support.files import replacing
from rekka.support.hints import FilePath

A4 = (210, 297)  # In millimetres.
LETTER = (216, 279)
_MARGIN = 20
_FONTS = {"ja": "Yu Gothic"}
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_WORD = re.compile(r"[^\s\u2e80-\uffff]+|\S{1,2}")  # A line of Japanese may break anywhere.
_LETTER_WIDTH = 0.22  # In millimetres for each point of size, in a wide font.
_MANY_COLUMNS = 9
_TABLE_TEXT = "Table text"
_SMALL_TEXT = "Small table text"
_POINTS = {_TABLE_TEXT: 8.5, _SMALL_TEXT: 6.5}


class Blank(NamedTuple):
    """What rekka cannot know, and the agency must write."""

    what: str


class Chapter(NamedTuple):
    title: str
    blocks: Sequence[Block | Blank]
    is_wide: bool = False


def as_png(plot: Callable[..., Any], *args: Any, caption: str, height: float = SIZE[1]) -> Picture:
    """As `Picture.of`, in a form that Word takes."""
    return Picture(drawn(functools.partial(plot, *args), height, format="png", dpi=170), caption)


def _text(words: object) -> str:
    return _NOT_IN_XML.sub("\ufffd", str(rendered(words)))


def _element(tag: str, **attributes: str) -> Any:
    return OxmlElement(tag, {qn(f"w:{name}"): value for name, value in attributes.items()})


def _length(text: str) -> int:
    """A Japanese character counts as two."""
    return len(text) + sum(ord(character) > 0x2E7F for character in text)


def _widths(rows: Sequence[Sequence[str]], total: float, points: float) -> np.ndarray:
    """In millimetres. Each column has room for its longest word, and what is left goes to those with longer cells."""
    columns = [set(column) for column in zip(*rows, strict=True)]
    least = np.array([max(map(_length, _WORD.findall(" ".join(column))), default=0) for column in columns])
    longest = np.array([max(map(_length, column)) for column in columns])
    wanted = np.sqrt(longest - least + 1)
    widths = _LETTER_WIDTH * points * (least + 1.5)
    widths += max(total - widths.sum(), 0) * wanted / wanted.sum()
    return np.asarray(total * widths / widths.sum())


def _style_of(table: Table) -> str:
    return _SMALL_TEXT if len(table.header) > _MANY_COLUMNS else _TABLE_TEXT


class Word:
    def __init__(self, title: str, paper: tuple[int, int]) -> None:
        self._document = docx.Document()
        self._paper = paper
        self._is_wide = False
        self._set_page(self._document.sections[0])
        self._set_styles()
        properties = self._document.core_properties
        properties.title = _text(title)[:255]
        properties.author = properties.comments = ""
        footer = self._document.sections[0].footer
        footer.paragraphs[0].alignment = WD_ALIGN_PARAGRAPH.CENTER
        footer.part.element[0].append(_element("w:fldSimple", instr="PAGE"))
        self._document.add_heading(_text(title), 0)

    def _set_page(self, section: Any) -> None:
        section.orientation = WD_ORIENT.LANDSCAPE if self._is_wide else WD_ORIENT.PORTRAIT
        section.page_width, section.page_height = map(Mm, sorted(self._paper, reverse=self._is_wide))
        section.left_margin = section.right_margin = section.top_margin = section.bottom_margin = Mm(_MARGIN)
        self._width = section.page_width.mm - 2 * _MARGIN

    def _set_styles(self) -> None:
        styles = self._document.styles
        styles["Normal"].font.size = Pt(10.5)
        styles["Caption"].font.color.rgb = RGBColor(0x40, 0x48, 0x50)
        styles["Title"].font.size = Pt(22)
        for name, size in _POINTS.items():
            style = styles.add_style(name, styles["Normal"].type)
            style.base_style = styles["Normal"]
            style.font.size = Pt(size)
            style.paragraph_format.space_after = Pt(0)
            style.paragraph_format.line_spacing = 1
        font = _FONTS.get(current_language(), "Calibri")
        for name in ("Normal", "Title", "Heading 1", "Heading 2", "Caption"):
            fonts = styles[name].element.get_or_add_rPr().get_or_add_rFonts()
            fonts.attrib.clear()
            fonts.attrib.update({qn(f"w:{script}"): font for script in ("ascii", "hAnsi", "eastAsia")})

    @property
    def _last_table(self) -> Any:
        """As XML."""
        return self._document.element.body.tbl_lst[-1]

    def _row(self, table: Any, block: Table, widths: np.ndarray, is_bold: bool) -> Any:
        """An empty one, from which others are copied: python-docx takes long to make each."""
        cells = table.add_row().cells
        row = self._last_table.tr_lst[-1]
        row.get_or_add_trPr().append(_element("w:cantSplit"))
        for place, (cell, width) in enumerate(zip(cells, widths, strict=True)):
            cell.width = Mm(width)
            (paragraph,) = cell.paragraphs
            paragraph.style = _style_of(block)
            if place and place not in block.text_columns:
                paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT
            paragraph.add_run(" ").bold = is_bold
            if is_bold:
                row.tc_lst[place].get_or_add_tcPr().append(_element("w:shd", val="clear", fill="E8EEF3"))
        self._last_table.remove(row)
        return row

    def _table(self, block: Table) -> None:
        if block.caption:
            self._document.add_paragraph(_text(block.caption), "Caption").paragraph_format.keep_with_next = True
        rows = [list(map(_text, row)) for row in (block.header, *block.rows, *filter(None, [block.total]))]
        widths = _widths(rows, self._width, _POINTS[_style_of(block)])
        table = self._document.add_table(0, len(widths), "Table Grid")
        table.autofit = False
        xml = self._last_table
        margins = _element("w:tblCellMar")
        margins.extend(_element(f"w:{side}", w="45", type="dxa") for side in ("left", "right"))
        xml.tblPr.find(qn("w:tblLook")).addprevious(margins)
        for column, width in zip(table.columns, widths, strict=True):
            column.width = Mm(width)
        plain, bold = (self._row(table, block, widths, is_bold) for is_bold in (False, True))
        for number, cells in enumerate(rows):
            row = copy.deepcopy(plain if 0 < number <= len(block.rows) else bold)
            for element, text in zip(row.iter(qn("w:t")), cells, strict=True):
                element.text = text
            if number == 0:
                row.trPr.append(_element("w:tblHeader"))
            xml.append(row)
        self._document.add_paragraph()

    def _add(self, block: Block | Blank) -> None:
        document = self._document
        if isinstance(block, Blank):
            words = Phrase("[To be completed by the agency: {what}]", what=block.what)
            document.add_paragraph().add_run(_text(words)).font.highlight_color = WD_COLOR_INDEX.YELLOW
        elif isinstance(block, str):
            document.add_paragraph(_text(block))
        elif isinstance(block, Table):
            self._table(block)
        elif isinstance(block, Picture):
            document.add_picture(io.BytesIO(base64.b64decode(block.data)), Mm(min(self._width, 165)))
            document.paragraphs[-1].paragraph_format.keep_with_next = True
            document.add_paragraph(_text(block.caption), "Caption")
        else:
            for line in block:
                document.add_paragraph(_text(line), "List Bullet")

    def add(self, *blocks: Block | Blank) -> None:
        for block in blocks:
            self._add(block)

    def add_chapter(self, number: int, chapter: Chapter) -> None:
        if chapter.is_wide != self._is_wide:
            self._is_wide = chapter.is_wide
            self._set_page(self._document.add_section())
        self._document.add_heading(f"{number}. {_text(chapter.title)}", 1)
        self.add(*chapter.blocks)

    def save(self, path: FilePath) -> None:
        with replacing(path) as temporary:
            self._document.save(str(temporary))
