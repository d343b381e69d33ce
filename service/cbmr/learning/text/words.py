"""Cuts text into words that can be compared, in any script.

Case, accents and character width are ignored, and plural endings are removed. Marks that are part of a letter, as in
Hindi, Thai or Japanese, stay on it.
"""

import re
import unicodedata
from functools import lru_cache
from itertools import pairwise

import regex

# These scripts are written without spaces.
_UNSPACED = r"\p{Han}\p{Hiragana}\p{Katakana}ー\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}"
_RUN = regex.compile(rf"([{_UNSPACED}][{_UNSPACED}\p{{M}}]*)|([[\p{{L}}\p{{N}}\p{{M}}]--[{_UNSPACED}]]+)", regex.V1)
_ASCII_WORD = re.compile("[a-z0-9]+")
_LETTER_WITH_MARKS = regex.compile(r"\P{M}\p{M}*")
_IS_HAN = regex.compile(r"\p{Han}").match
# In these scripts people often leave the marks out. The Cyrillic short i is a letter of its own.
_OPTIONAL_MARKS = regex.compile(
    r"(?<=[\p{Latin}\p{Greek}\p{Cyrillic}\p{Hebrew}\p{Arabic}])(?!(?<=\u0438)\u0306)\p{M}+"
    # Apostrophes, soft hyphens and joiners stand inside a word, and emoji selectors belong to none.
    r"|['\u2019\u00ad\u0640\u200c\u200d\ufe00-\ufe0f]"
)
# Letters whose stroke or ligature Unicode does not count as an accent.
_PLAIN_LETTERS = str.maketrans({"ø": "o", "ł": "l", "đ": "d", "\u0131": "i", "æ": "ae", "œ": "oe"})
_SYMBOLS = str.maketrans(dict.fromkeys("™®©℠", " "))
_SHORTEST_STEM = 4
_IRREGULAR = {"knives": "knife", "shelves": "shelf", "scarves": "scarf", "leaves": "leaf", "halves": "half"}
_IRREGULAR |= {"women": "woman", "men": "man", "children": "child", "feet": "foot", "teeth": "tooth", "mice": "mouse"}


def words(text: str) -> list[str]:
    """In the order of the text, each once."""
    if text.isascii():
        return list(dict.fromkeys(map(stem, _ASCII_WORD.findall(text.lower().replace("'", "")))))
    found = []
    for unspaced, word in _RUN.findall(_plain(text)):
        found += _pieces(unspaced) if unspaced else [stem(word)]
    return list(dict.fromkeys(found))


def _plain(text: str) -> str:
    folded = unicodedata.normalize("NFKD", unicodedata.normalize("NFKC", text.translate(_SYMBOLS)).casefold())
    return unicodedata.normalize("NFC", _OPTIONAL_MARKS.sub("", folded)).translate(_PLAIN_LETTERS)


def _pieces(run: str) -> list[str]:
    """Without spaces, each two letters in a row stand for a word. A Chinese character also means something alone."""
    letters = _LETTER_WITH_MARKS.findall(run)
    pairs = [one + other for one, other in pairwise(letters)]
    return pairs + [letter for letter in letters if _IS_HAN(letter) or not pairs]


@lru_cache(maxsize=20_000)
def stem(word: str) -> str:
    """One form for the singular and the plural: "glass" and "glasses", "Tasse" and "Tassen"."""
    if len(word) > 3 and word.endswith("s") and not word.endswith("ss") and word not in _IRREGULAR:
        word = word[:-2] if word.endswith("xes") else word[:-1]
    word = _IRREGULAR.get(word, word)
    if len(word) > 4 and word.endswith("ie"):
        return word[:-2] + "y"
    for ending in ("en", "e"):
        if word.endswith(ending) and len(word) - len(ending) >= _SHORTEST_STEM:
            return word.removesuffix(ending)
    return word
