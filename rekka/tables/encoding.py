"""Any encoding to UTF-8: by the mark a file carries, or else by which reading makes sense."""

import codecs
import re

from rekka.messages.errors import DataError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_RUNS = 2000  # How many runs of non-ASCII characters a guess rests on.
_RUN = re.compile(r"[^\x00-\x7f]+")
_WESTERN = re.compile("[À-ÿœŒšŠžŽ€°²³µ§½¼¾±·«»‘’“”–—…\xa0ºª©®£´]+")


def _everyday_japanese(character: str) -> bool:
    """Kana, full-width forms, symbols, and the kanji of JIS level 1."""
    if "ｦ" <= character <= "ﾟ":
        return True
    try:
        code = character.encode("cp932")
    except UnicodeEncodeError:
        return False
    return len(code) == 2 and code < b"\x98\x73"


def _sense(text: str, japanese: bool) -> float:
    """The share of the runs of non-ASCII characters that look like the language."""
    good = total = 0.0
    for total, run in enumerate(_RUN.finditer(text), 1):
        before = text[max(run.start() - 1, 0) : run.start()]
        after = text[run.end() : run.end() + 1]
        in_word = before.islower() or after.islower()
        if japanese:
            lone = len(run[0]) == 1 and (in_word or "ｦ" <= run[0] <= "ﾟ")
            good += 0 if lone else (sum(map(_everyday_japanese, run[0])) / len(run[0])) ** 2
        elif len(run[0]) <= 3 and _WESTERN.fullmatch(run[0]):
            good += 1 if len(run[0]) == 1 or in_word else 0.5
        if total == _RUNS:
            break
    return good / max(total, 1)


def wide_encoding(raw: bytes) -> str | None:
    """UTF-16 or UTF-32, if the text is in either."""
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    even = raw[:4000:2].count(0)
    odd = raw[1:4000:2].count(0)
    if max(even, odd) > 4 * min(even, odd) + min(len(raw), 4000) // 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _guess(raw: bytes, name: str) -> str:
    if wide := wide_encoding(raw):
        return wide
    if raw.startswith(codecs.BOM_UTF8) or raw.isascii():
        return "utf-8"
    scores = {}
    for encoding in ("utf-8", "cp932", "euc_jp", "cp1252"):
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError:
            continue
        if encoding == "utf-8":
            return encoding
        scores[encoding] = _sense(text, japanese=encoding != "cp1252")
    if (
        len(_RUN.findall(raw[:100_000].decode("utf-8", "ignore")))
        > 3 * raw[:100_000].decode("utf-8", "replace").count("\ufffd")
        > 0
    ):
        return "utf-8"  # Damaged UTF-8, which decoding will point out.
    ranked = [*sorted(scores.values(), reverse=True), 0.0, 0.0]
    if ranked[0] < 0.4 or ranked[0] - ranked[1] < 0.1:
        raise DataError.of(
            "The text encoding of {file!r} cannot be told. Pass {encoding=} (Shift-JIS), or 'euc_jp', 'cp1252' or "
            "another, or save the file as UTF-8.",
            file=name,
            encoding="cp932",
        )
    return max(scores, key=lambda encoding: scores[encoding])


def decode(raw: bytes, name: str, encoding: str | None) -> tuple[bytes, str]:
    """The text of file ``name`` in UTF-8, and the encoding that was used."""
    if encoding is None and re.search(rb"[\x01-\x08]", raw[:4000]) and raw[:4000].count(0) < len(raw[:4000]) // 20:
        raise DataError(f"{name!r} is not a table. rekka reads CSV, TSV, Excel and Parquet files.")
    encoding = encoding or _guess(raw, name)
    try:
        text = raw if encoding == "utf-8" and raw.isascii() else raw.decode(encoding).lstrip("\ufeff").encode()
    except LookupError:
        raise DataError(f"There is no text encoding called {encoding!r}.") from None
    except UnicodeError as error:
        line = raw.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise DataError(f"Line {line} of {name!r} is not valid {encoding}. Is the encoding right?") from None
    text = text.rstrip(b"\x1a\x00")
    if (null := text.find(0)) >= 0:
        line = text.count(b"\n", 0, null) + 1
        raise DataError(f"{name!r} is not a table, or is damaged: line {line} has a NUL character.")
    return text, encoding
