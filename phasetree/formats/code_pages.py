"""Which legacy code page a file is in, judged by how its few non-ASCII words would look.

Network files hold a handful of names and no prose, which is too little for detectors that count
letter frequencies. So each page is charged for what no written word does: a symbol or a capital in
its middle, a change of script, letters of no one language. Of equals the commoner page wins.
"""

import re
import unicodedata
from itertools import islice, pairwise

_WESTERN = [
    "àâæçéèêëîïôœùûüÿ",
    "äöüßé",
    "áéíñóúü",
    "áàâãçéêíóôõú",
    "àèéìíòóùúïüç",
    "åäöæøéü",
    "áðéíóúýþæö",
    "äöõüšž",
]
_CENTRAL = ["ąćęłńóśźż", "áčďéěíňóřšťúůýž", "áäčďéíĺľňóôŕšťúýž", "áéíóöőúüű", "ăâîşţ", "čćđšž"]
_CYRILLIC = ["абвгдеёжзийклмнопрстуфхцчшщъыьэюя", "абвгґдеєжзиіїйклмнопрстуфхцчшщьюя"]
_ALPHABETS = {
    "cp1252": _WESTERN,
    "cp1254": ["çğıİöşüâ"],
    "cp1250": _CENTRAL,
    "cp1251": _CYRILLIC,
    "cp850": _WESTERN,
    "cp866": _CYRILLIC,
    "mac_roman": _WESTERN,
    "cp1253": ["αβγδεζηθικλμνξοπρσςτυφχψωάέήίόύώϊϋ"],
    "cp852": _CENTRAL,
}
# The first bytes of each page's everyday characters: kana, and the first level of the ideographs.
_EVERYDAY = {
    "cp932": (*range(0x81, 0x84), *range(0x88, 0x99)),
    "cp949": (0xA1, *range(0xB0, 0xC9)),
    "gbk": (0xA1, 0xA3, *range(0xB0, 0xD8)),
    "cp950": (0xA1, *range(0xA4, 0xC7)),
}
_PUNCTUATION = "\xa0–—‘’“”„«»°µ€£§©®±²³·×…"
_WORD = re.compile(rb"[@-~\x80-\xff]{2,}|[\x80-\xff]")
_HIGH = re.compile(rb"[\x80-\xff]")


def likeliest(data: bytes) -> tuple[str, str]:
    """The page, and a word as it reads in that page. `data` has a byte above 127."""
    first = _HIGH.search(data)
    start = max(0, first.start() - 40) if first else 0
    found = (word for word in _WORD.findall(data[start : start + 2**18]) if not word.isascii())
    words = [word for word in islice(dict.fromkeys(found), 200) if len(word) < 400] or [b"?"]
    costs = {page: sum(_cost(word, page) for word in words) for page in (*_ALPHABETS, *_EVERYDAY)}
    page = min(costs, key=costs.__getitem__)
    return page, words[0].decode(page, "replace")


def _cost(data: bytes, page: str) -> float:
    try:
        word = data.decode(page)
    except UnicodeDecodeError:
        return 10 * len(data)
    if page in _EVERYDAY:
        return _wide_cost(word, page)
    letters = [letter for letter in word if not letter.isascii() and letter not in _PUNCTUATION]
    cost = min(
        sum(2.0 for letter in letters if letter not in alphabet and letter.lower() not in alphabet)
        for alphabet in _ALPHABETS[page]
    )
    cost += sum(2 for letter in letters if not letter.isalpha())
    cost += "þ" in word[1:]  # Icelandic starts words with it: inside one, it is Turkish ş
    for before, after in pairwise(word):
        if before.isascii() and after.isascii():
            continue
        if before.isalpha() and after.isalpha():
            cost += 2 * (before.islower() and after.isupper())
            cost += 2 * (_script(before) != _script(after))
            cost += 0.6 * (_script(after) == "LATIN" and min(before, after) > "~")
        elif before.isalpha() or after.isalpha():
            cost += 0.5 if {before, after} & set("\xa0’°–") else 1.5
    # Capitals after the first letter of a word that is not all capitals.
    return cost + 1.5 * (sum(map(str.isupper, word[1:])) if not word.isupper() else 0) * (
        len(letters) == len(word)
    )


def _wide_cost(word: str, page: str) -> float:
    cost = 0.1
    for letter in word:
        if not letter.isascii():
            code = letter.encode(page, "replace")
            common = len(code) == 2 and code[0] in _EVERYDAY[page]
            cost += 0 if common and (code[1] > 0xA0 or page in ("cp932", "cp950")) else 3
    mixed = (a.isalpha() and b.isalpha() and a.isascii() != b.isascii() for a, b in pairwise(word))
    return cost + 1.5 * sum(mixed) + (len(word) == 1)


def _script(letter: str) -> str:
    return unicodedata.name(letter, "?").split()[0]
