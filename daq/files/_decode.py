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
_STRAY = re.compile("[\udc80-\udcff]")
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
    if (mended := _mostly_utf8(data)) is not None:
        return mended, None
    encoding = _code_page(data)
    return data.decode(encoding, "replace"), encoding


def encoding_of(start: bytes) -> tuple[str, bool]:
    """The encoding that a file's first lines show, and whether it is a guess."""
    if encoding := _wide_encoding(start):
        return encoding, False
    guessed = decode(start)[1]
    return guessed or "utf-8", bool(guessed)


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte.
    head = data[:4096].rstrip(b"\0")
    even = head[::2].count(0)
    odd = head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _mostly_utf8(data: bytes) -> str | None:
    """UTF-8 into which another editor has put a few Western bytes."""
    sample = data[:65536].decode("utf-8", "surrogateescape")
    stray = len(_STRAY.findall(sample))
    if len(re.findall(r"[^\0-\x7f]", sample)) <= 4 * stray:
        return None
    text = data.decode("utf-8", "surrogateescape")
    return _STRAY.sub(lambda found: bytes([ord(found[0]) - 0xDC00]).decode("cp1252", "replace"), text)


def _code_page(data: bytes) -> str:
    # Digits drown the evidence that detection needs, so it gets only the lines with other bytes. Lone accents and
    # unit signs are too little even then, and nearly always Western.
    sample = b"\n".join(line for line in data[:65536].splitlines() if not line.isascii())
    if not re.search(rb"[\x80-\xff]{3}", sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
