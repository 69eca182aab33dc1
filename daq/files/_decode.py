"""Users' bytes to text."""

import codecs
import re

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gb18030", "cp949", "cp950"]


def decode_text(data: bytes) -> str:
    """Decode UTF-8, UTF-16, UTF-32 or a legacy code page, and drop the byte-order mark. Line ends are kept.

    It never fails: bytes that mean nothing in the encoding become U+FFFD.
    """
    return decode(data)[0]


def decode(data: bytes) -> tuple[str, str | None]:
    """The text, and the name of the code page if that had to be guessed."""
    if encoding := _wide_encoding(data):
        # An incremental decoder holds back a character that the end of the file cuts in two.
        return codecs.getincrementaldecoder(encoding)("replace").decode(data).lstrip("\ufeff"), None
    try:
        return data.decode("utf-8").lstrip("\ufeff"), None
    except UnicodeDecodeError:
        if data.startswith(codecs.BOM_UTF8):
            return data.decode("utf-8", "replace").lstrip("\ufeff"), None
    encoding = _code_page(data)
    return data.decode(encoding, "replace"), encoding


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte.
    head = data[:4096].rstrip(b"\0")
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _code_page(data: bytes) -> str:
    # Digits drown the evidence that detection needs, so it gets only the lines with other bytes. Lone accents and
    # unit signs are too little even then, and nearly always Western.
    sample = b"\n".join(line for line in data[:65536].splitlines() if not line.isascii())
    if not re.search(rb"[\x80-\xff]{3}", sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
