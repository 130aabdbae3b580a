"""The names of estimated quantities, as phrases.

They are coordinates of the posterior, which keep only their English. So one attribute of the draws keeps the phrases,
as JSON, and goes wherever the draws go: into a thinned fit, a part of one, or a file.
"""

import json
from collections.abc import Iterable

import xarray as xr

from rekka.messages.phrases import Phrase
from rekka.messages.saving import restored_phrase, with_phrases_spelt_out

_ATTRIBUTE = "phrases"
_BARE_NAMES = (Phrase("life"), Phrase("rate"), Phrase("speed"), Phrase("level"), Phrase("shape"))


def keep_phrases(idata: xr.DataTree, texts: Iterable[str]) -> None:
    if phrases := [text for text in texts if isinstance(text, Phrase)]:
        idata.attrs[_ATTRIBUTE] = json.dumps(with_phrases_spelt_out(phrases))


def as_phrases(idata: xr.DataTree, texts: Iterable[str]) -> list[str]:
    """Each text as the phrase that it was made from, if the draws keep that."""
    kept = json.loads(idata.attrs.get(_ATTRIBUTE, "[]"), object_hook=restored_phrase)
    phrases = {phrase: phrase for phrase in (*_BARE_NAMES, *kept)}
    return [phrases.get(text, text) for text in texts]
