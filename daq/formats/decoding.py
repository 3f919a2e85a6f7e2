"""Which encoding a text file is in, and its bytes as whole lines."""

import codecs
import re
from pathlib import Path

from dogbone.daq.base.errors import InputError
from dogbone.daq.formats.source import MAX_LINE_BYTES, shown
from dogbone.daq.formats.vocabulary import known_unit, recognised, says, vocabulary

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_CODE_PAGES = ("cp1252", "cp1250", "cp949", "cp932", "gbk", "cp950", "cp1251", "cp850", "mac_roman")


def detect(head: bytes, stated: str | None) -> tuple[str, int]:
    """The encoding, and the length of the byte-order mark."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding, len(mark)
    if stated:
        try:
            "0".encode(stated)
            b"0\xff".decode(stated, "replace")
        except (LookupError, ValueError):
            raise InputError(f"--encoding {shown(stated)} is not known; try cp1252, cp949 or gbk") from None
        return {"utf-16": "utf-16-le", "utf-32": "utf-32-le"}.get(name := codecs.lookup(stated).name, name), 0
    even, odd = head[0:4000:2].count(0), head[1:4000:2].count(0)
    if max(even, odd) > max(len(head[:4000]) / 5, 10 * min(even, odd)):
        return ("utf-16-le" if odd > even else "utf-16-be"), 0
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return _code_page(head), 0
    return "utf-8", 0


def _code_page(head: bytes) -> str:
    """The one in which the most words make sense. Statistics alone fail on a header of a few words."""
    fields = dict.fromkeys(field for field in re.split(rb'[\r\n\t,;"()]', head[:-4]) if not field.isascii())
    foreign = [field[:200] for field in fields][:100]

    def sense(encoding: str) -> int:
        text = " ".join(field.decode(encoding, "replace") for field in foreign)
        words = {word for word in re.split(r"[\s\[\]:_（）［］【】：]+", text) if not word.isascii()}
        words |= {word.partition("/")[0] for word in words if not word.partition("/")[0].isascii()}
        return sum(_is_known(word) for word in words if "\ufffd" not in word)

    scores = {encoding: sense(encoding) for encoding in (*_CODE_PAGES, "utf-8")}
    best = max(scores, key=lambda encoding: scores[encoding])
    if scores[best] or not re.search(rb"[\x80-\xff]{3}", head):
        return best
    from charset_normalizer import from_bytes

    guess = from_bytes(b"\n".join(foreign), cp_isolation=list(_CODE_PAGES)).best()
    return guess.encoding if guess else best


def _is_known(word: str) -> bool:
    if known_unit(word):
        return True
    # A wrong code page leaves signs such as ¹ in a word, and what stands between them must not count.
    return word.rstrip("0123456789.").isalpha() and (
        recognised(word) or any(says(word, "header", key, "words") for key in vocabulary()["header"])
    )


class Lines:
    """Takes a file's bytes as they come and gives back whole lines, each ended by a line feed.

    Where digits and separators are plain ASCII the bytes stay as they are, as numbers need no decoding.
    """

    def __init__(self, path: Path, encoding: str) -> None:
        wide = "0,\n".encode(encoding) != b"0,\n"
        self.encoding = "utf-8" if wide else encoding
        self.rest = b""
        self._path = path
        self._decoder = codecs.getincrementaldecoder(encoding)("replace") if wide else None
        self._after_return = False

    def feed(self, data: bytes) -> bytes:
        if self._decoder:
            data = self._decoder.decode(data).encode(errors="replace")
        if not data:
            return b""
        skip = self._after_return and data.startswith(b"\n")
        self._after_return = data.endswith(b"\r")
        data = self.rest + data[skip:]
        if b"\r" in data:
            data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        start = 0
        while len(data) - start > MAX_LINE_BYTES:
            start = data.rfind(b"\n", start, start + MAX_LINE_BYTES + 1) + 1
            if not start:
                raise InputError(
                    f"{self._path}: has a line longer than the limit of {MAX_LINE_BYTES:,} bytes; "
                    "a recording has one row of readings on each line"
                )
        end = data.rfind(b"\n") + 1
        self.rest = data[end:]
        return data[:end]
