"""Phrases in JSON, so that a saved fit or plan can be reported in any language."""

from typing import Any

from rekka.messages.phrases import ByInterface, Count, Heading, Joined, Message, Money, Phrase

_MARK = "rekka.phrase"
_KINDS = {kind.__name__: kind for kind in (Phrase, Message, Heading, Count, Joined, Money, ByInterface)}


def with_phrases_spelt_out(data: Any) -> Any:
    """``data`` with each `Phrase` as a dict, ready for ``json.dumps``."""
    if isinstance(data, Phrase):
        values = with_phrases_spelt_out(data.values)
        return {_MARK: type(data).__name__, "code": data.code, "template": data.template, "values": values}
    if isinstance(data, dict):
        return {key: with_phrases_spelt_out(value) for key, value in data.items()}
    return list(map(with_phrases_spelt_out, data)) if isinstance(data, list | tuple) else data


def restored_phrase(entry: dict[str, Any]) -> Any:
    """The ``object_hook`` for ``json.loads``."""
    return _KINDS[entry[_MARK]].of(entry["template"], entry["values"], entry["code"]) if _MARK in entry else entry


def of_format_1(text: str) -> Phrase:
    """rekka's words from a file that holds only their English. They are translated if they are a whole template."""
    return Phrase.of(text.replace("{", "{{").replace("}", "}}"), {})
