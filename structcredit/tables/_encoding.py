"""Detecting the encoding of a text file, and converting it to UTF-8."""

import codecs
import re
from collections.abc import Iterable, Iterator

# This replaces a byte of an unknown code page. It is an error only in a cell that is read.
UNDECODED = "\uffff"

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1250", "cp1251", "cp1253", "cp1254", "gb18030", "big5", "cp932", "cp949"]
# Common headings in each language. Their bytes are unlikely to occur in another code page.
_HEADINGS = {
    "gbk": "日期 代码 收盘 负债 名称 市值 报告",
    "big5": "日期 代碼 收盤 負債 名稱",
    "cp932": "日付 終値 銘柄 負債",
    "cp949": "날짜 일자 종가 종목 부채",
    "cp1251": "Дата дата Цена Тикер",
}
_MIN_SAMPLE = 200  # non-ASCII bytes
# The range of the first byte of each script's common characters.
_COMMON = {"gbk": (0xB0, 0xD7), "cp949": (0xB0, 0xC8), "cp932": (0x82, 0x98), "big5": (0xA4, 0xC6)}
_NON_ASCII_CELL = re.compile(rb"[A-Za-z]*[\x80-\xff][^\t\n\r,;\"]*")
_ESCAPED = re.compile("[\udc80-\udcff]")
_ESCAPED_WORD = re.compile("[A-Za-z]*[\udc80-\udcff][A-Za-z\udc80-\udcff]*")
_WESTERN = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(0x80, 0x100)}
# This matches a symbol, or a word of Latin letters with at most two accents in a row.
_WESTERN_WORD = re.compile(
    r"[A-Za-z]*[€£¥\xa0–—’®™°][A-Za-z]*|[àÀ]|(?!.*[À-ÿ]{3})(?=.*[A-Za-z])[A-Za-zÀ-ÖØ-öù-ÿøŠšŽž’\xa0]+"
)


def wide_encoding(start: bytes) -> str | None:
    """UTF-16 or UTF-32, if the first bytes show one of them."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0:64:2], start[1:64:2]
    if len(odd) > 1 and any(even) != any(odd):
        return "utf-16-le" if any(even) else "utf-16-be"
    return None


def as_utf8(blocks: Iterable[bytes], code_page: str | None) -> Iterator[bytes]:
    """Convert blocks of whole lines to UTF-8. `code_page` applies to those that need it."""
    for block in blocks:
        text = "" if block.isascii() else block.decode("utf-8", "surrogateescape")
        words = set(_ESCAPED_WORD.findall(text)) if _ESCAPED.search(text) else set()
        if not words:
            yield block
        elif not code_page and all(_WESTERN_WORD.fullmatch(w.translate(_WESTERN)) for w in words):
            yield text.translate(_WESTERN).encode()
        elif code_page := code_page or _guess(block):
            yield block.decode(code_page, "replace").replace("\ufffd", UNDECODED).encode()
        else:
            yield _ESCAPED.sub(UNDECODED, text).encode()


def code_page_from_headings(start: bytes) -> str | None:
    """The code page of a file that is not UTF-8, if exactly one gives a common heading."""
    if not _ESCAPED.search(start.decode("utf-8", "surrogateescape")):
        return None
    matching = [
        page
        for page, words in _HEADINGS.items()
        if any(word.encode(page) in start for word in words.split())
    ]
    return matching[0] if len(matching) == 1 else None


def likely_code_pages(start: bytes) -> list[str]:
    """The code pages to suggest, in order of the share of common letters that each gives."""
    words = _NON_ASCII_CELL.findall(start)[:200]

    def common_share(page: str) -> float:
        try:
            text = b" ".join(words).decode(page)
        except UnicodeDecodeError:
            return 0
        letters = [letter for letter in text if not letter.isascii()]
        if page == "cp1250":  # most letters of its languages are ASCII
            return 0.9 * (2 * len(letters) < sum(map(str.isalpha, text)))
        if page == "cp1251":  # capitals only begin a word
            return sum(map(len, re.findall(r"\b[А-Я]?[а-яё]+\b", text))) / max(len(letters), 1)
        low, high = _COMMON[page]
        common = sum(low <= letter.encode(page)[0] <= high for letter in letters)
        return common / max(len(letters), 1)

    shares = {page: common_share(page) for page in ("cp1251", *_COMMON, "cp1250")}
    likely = sorted(shares, key=lambda page: -shares[page])
    return [page for page in likely if shares[page] > 0.6][:3] or ["cp1252", "cp1251", "gbk"]


def _guess(lines: bytes) -> str | None:
    """The code page, if there is enough text to detect it and the result is coherent."""
    from charset_normalizer import from_bytes

    sample = b" ".join(_NON_ASCII_CELL.findall(lines)[:2000])
    if sum(byte > 127 for byte in sample) < _MIN_SAMPLE:
        return None
    best = from_bytes(sample, cp_isolation=_CODE_PAGES, threshold=0.05).best()
    return best.encoding if best and best.coherence >= 0.3 else None
