"""Text files in whatever encoding they were saved."""

import codecs
import re
from collections.abc import Generator
from pathlib import Path

from fastrobust_ros.errors import UserError
from fastrobust_ros.recordings.recording import READABLE

MAX_LINE = 1024 * 1024
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# Units are all that matters outside ASCII, so a code page is known by how it spells them.
_UNIT_SPELLINGS = ("µT", "μT", "°/s", "/s²", "µs", "μs")
_CODE_PAGES = ("shift_jis", "gb18030", "cp949", "cp950", "cp1252", "cp1253", "cp850", "mac_roman")
_CONTROL = re.compile(r"[\x01-\x08\x0b\x0c\x0e-\x1f]|\x00+")  # a crash can leave a block of NULs
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or a spreadsheet. Unpack it, or save it as CSV",
    b"\xd0\xcf\x11\xe0": "a spreadsheet. Save it as CSV",
    b"\x1f\x8b": "compressed with gzip. Unpack it",
}


def guess_encoding(start: bytes) -> str:
    """The encoding of a file that starts with these bytes."""
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    even, odd = start[0:400:2], start[1:400:2]
    if abs(even.count(0) - odd.count(0)) > len(even) / 2:
        return "utf-16-be" if even.count(0) > odd.count(0) else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        texts = {page: start.decode(page, errors="replace") for page in _CODE_PAGES}
        score = {page: sum(map(text.count, _UNIT_SPELLINGS)) for page, text in texts.items()}
        return max(texts, key=lambda page: (score[page], page == "cp1252"))
    return "utf-8-sig"


def encoding_of(path: Path, given: str | None) -> str:
    """The encoding to read `path` with. Raises if it is not text."""
    with path.open("rb") as file:
        start = file.read(65536)
    for magic, what in _NOT_TEXT.items():
        if start.startswith(magic):
            raise UserError(f"{path} is {what} first. {READABLE}")
    encoding = given or guess_encoding(start)
    try:
        text = start.decode(encoding, errors="replace")
    except (LookupError, UnicodeError) as error:
        raise UserError(f"--encoding {encoding} is not known. Try utf-8 or cp1252.") from error
    if not text.strip("\ufeff \t\r\n"):
        raise UserError(f"{path} is empty.")
    # A logger that loses power leaves NULs at the end.
    text = text.rstrip("\0")
    if not text or any(
        len(_CONTROL.findall(part)) > len(part) / 20 for part in (text[:4096], text)
    ):
        raise UserError(
            f"{path} is neither a bag nor text. {READABLE} If it is CSV, pass --encoding."
        )
    return encoding


def read_lines(path: Path, encoding: str) -> Generator[str, None, None]:
    """The lines, each ending in one newline unless the file ends without."""
    with path.open(encoding=encoding, errors="replace") as file:
        try:
            for number, line in enumerate(iter(lambda: file.readline(MAX_LINE + 1), ""), 1):
                if len(line) > MAX_LINE and line.strip("\0\n"):
                    raise UserError(
                        f"{path}, line {number} is over the limit of {MAX_LINE:,} characters. "
                        "A CSV recording has one sample a line."
                    )
                yield line.lstrip("\ufeff").rstrip("\0\x1a").replace("\0", "\ufffd")
        except UnicodeError as error:
            raise UserError(f"{path} is not {encoding} ({error}). Pass --encoding.") from error
