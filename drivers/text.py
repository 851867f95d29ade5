"""Text files as people's editors and spreadsheets save them."""

import codecs
import re
import unicodedata

from ..signals.errors import BmuiError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_STRAY = re.compile("[\udc80-\udcff]+")
# Western text has no four in a row beyond ASCII. By chance, some such pairs are valid UTF-8.
_OTHER_ALPHABET = re.compile("[\udc80-\udcff][^\0-\x7f]{3}")


def decode_text(data: bytes, name: str) -> str:
    """UTF-8, -16 or -32 with or without a mark, or Windows-1252.

    Lines end in a line feed, accents are composed and no-break spaces become spaces.
    """
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    if encoding is None and (head := data[:400]).count(0) > len(head) / 8:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding) if encoding else _unmarked(data, name)
    except UnicodeError:
        text = "\0"
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        raise BmuiError(
            f"{name} is not a text file, or is damaged: it has null bytes or broken characters. "
            "Save it as UTF-8."
        )
    text = text.lstrip("\ufeff").removesuffix("\x1a").replace("\xa0", " ")
    return unicodedata.normalize("NFC", text)


def _unmarked(data: bytes, name: str) -> str:
    """UTF-8, in which any byte that does not fit is Windows-1252."""
    try:
        return data.decode()
    except UnicodeError:
        text = data.decode(errors="surrogateescape")
    if "\0" not in text and (word := _OTHER_ALPHABET.search(text)):
        line = text.count("\n", 0, word.start()) + 1
        raise BmuiError(f"{name}, line {line} is in an unknown code page. Save it as UTF-8.")
    return _STRAY.sub(lambda it: it[0].encode(errors="surrogateescape").decode("cp1252"), text)
