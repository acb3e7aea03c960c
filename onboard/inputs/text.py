"""Text files in the encodings that editors and spreadsheets write."""

import codecs
import difflib
import os
from collections.abc import Iterable
from pathlib import Path

from onboard.errors import InputError

LARGEST_TEXT_BYTES = 2**31
# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def unreadable(path: Path, error: OSError) -> InputError:
    return InputError(f"cannot read {path}: {error.strerror or error}")


def read_text(path: Path, most_bytes: int = LARGEST_TEXT_BYTES) -> str:
    """The file's text with plain newlines. What is not Unicode is read as Windows-1252."""
    try:
        with path.open("rb") as file:
            # A pipe or a device has no size, so what comes out of it is counted.
            size, data = os.fstat(file.fileno()).st_size, bytearray()
            while size <= most_bytes and (chunk := file.read(2**22)):
                data += chunk
                size = max(size, len(data))
    except OSError as error:
        raise unreadable(path, error) from error
    if size > most_bytes:
        raise InputError(
            f"{path} is larger than {most_bytes / 2**20:,.0f} MiB, the limit for its kind"
        )
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path} is a spreadsheet or an archive; save it as CSV or plain text")
    for encoding in likely_encodings(bytes(data[:4])):
        try:
            # Other Windows code pages use the five bytes that 1252 leaves out.
            text = data.decode(encoding, "replace" if encoding == "cp1252" else "strict")
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")
    raise InputError(f"{path} is not a text file; save it as UTF-8")


def likely_encodings(data: bytes) -> list[str]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return [encoding]
    if b"\0" in data[:2]:
        return ["utf-16-be" if data[0] == 0 else "utf-16-le"]
    return ["utf-8-sig", "cp1252"]


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about a mistyped `word`: the likely one, or else all of them."""
    choices = sorted(known)
    close = difflib.get_close_matches(word.lower(), choices, n=1)
    return f"did you mean '{close[0]}'?" if close else f"known: {', '.join(choices)}"
