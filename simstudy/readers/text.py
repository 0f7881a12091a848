"""The one place where a user's file is opened and its bytes become text."""

import bz2
import codecs
import contextlib
import gzip
import hashlib
import io
import lzma
import os
import re
import unicodedata
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from simstudy.errors import InputError

PathLike = str | os.PathLike[str]
MAX_BYTES = 256 * 2**20
MAX_CELLS = 20_000_000  # that are held as text

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_PACKED: dict[str, tuple[bytes, Callable[[Any], Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh\d1AY&SY", bz2.open),
    "xz": (rb"\xfd7zXZ", lzma.open),
}
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))
_RESAVE = "Save it as UTF-8."


def read_text(path: PathLike, limit: int = MAX_BYTES) -> str:
    """The text of a file of at most `limit` bytes, with "\\n" for every line ending."""
    return decode(read_bytes(path, limit), Path(path).name)


def in_one_form(text: str) -> str:
    """Return text with composed accents and no invisible characters, so that like equals like."""
    if text.isascii():
        return text
    return unicodedata.normalize("NFC", text.translate(_INVISIBLE))


def describe_file(path: PathLike) -> dict[str, str]:
    """How a results folder records an input: by name and checksum, never by path."""
    try:
        with Path(path).open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise _unreadable(path, error) from None
    return {"name": Path(path).name, "sha256": digest}


def read_bytes(path: PathLike, limit: int = MAX_BYTES) -> bytes:
    """The content of a file, unpacked if it is compressed. The limit applies once unpacked."""
    content = io.BytesIO()
    try:
        with Path(path).open("rb") as file:
            start = file.peek(10)
            kind = next((k for k, (mark, _) in _PACKED.items() if re.match(mark, start)), None)
            stream = _PACKED[kind][1](file) if kind else file
            try:
                while content.tell() <= limit and (block := stream.read(2**20)):
                    content.write(block)
            except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                if kind is None:
                    raise
                message = f"{path} is a damaged {kind} file ({error}). Copy it again."
                raise InputError(message) from None
    except OSError as error:
        raise _unreadable(path, error) from None
    if content.tell() > limit:
        raise too_large(Path(path).name, limit)
    return content.getvalue()


def head_of_large(path: PathLike, size: int) -> bytes | None:
    """The first bytes of a file that has more, yet is within the limit, and is not compressed."""
    with contextlib.suppress(OSError):
        if size < Path(path).stat().st_size <= MAX_BYTES:
            with Path(path).open("rb") as file:
                head = file.read(size)
            marks = [b"PK\x03\x04", *(mark for mark, _ in _PACKED.values())]
            return None if any(re.match(mark, head) for mark in marks) else head
    return None


def too_large(name: str, limit: int) -> InputError:
    size = f"{limit / 2**20:g} MB" if limit >= 2**20 else f"{limit} bytes"
    return InputError(f"{name} is larger than the limit of {size}. Is it the right file?")


def check_cells(count: int, name: str) -> None:
    if count > MAX_CELLS:
        raise InputError(f"{name} has more than {MAX_CELLS:,} cells. Use part of it.")


def encoding_of(content: bytes) -> str:
    """By the byte-order mark; failing that UTF-16, UTF-8 or Windows-1252."""
    if encoding := _declared_encoding(content):
        return encoding
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def _declared_encoding(content: bytes) -> str | None:
    marked = (codec for mark, codec in _MARKS if content.startswith(mark))
    return next(marked, None) or _unmarked_utf16(content[:4096])


def decode(content: bytes, name: str) -> str:
    """As `encoding_of` tells, unless the text then looks garbled."""
    encoding = _declared_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"{name} is not valid {encoding.upper()}. {_RESAVE}") from None
        text = _windows_text(content, name, error.start)
    if "\0" in text:
        raise InputError(f"{name} is not a text file. {_RESAVE}")
    # Ctrl-Z ends the files of some old Windows programs.
    return text.lstrip("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _unmarked_utf16(start: bytes) -> str | None:
    """Digits and punctuation in UTF-16 put a zero in every other byte."""
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) <= len(start) / 8 or min(even, odd) > max(even, odd) / 4:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _windows_text(content: bytes, name: str, position: int) -> str:
    """Western text has an accent here and there; other code pages give runs of them."""
    text = content.decode("cp1252", errors="replace")
    if garbled := re.search(r"\ufffd|[^\x00-\x7f\xa0\u2013\u2014]{4}|[\xc2\xc3][\xa0-\xbf]", text):
        position = garbled.start()
    if garbled and "\0" not in text:
        line = content.count(b"\n", 0, position) + 1
        raise InputError(f"{name}, line {line}: cannot tell how the text is encoded. {_RESAVE}")
    return text


def _unreadable(path: PathLike, error: OSError) -> InputError:
    if isinstance(error, FileNotFoundError):
        return InputError(f"There is no file {path}. Check its name and folder.")
    if isinstance(error, IsADirectoryError):
        return InputError(f"{path} is a folder. Name a file in it.")
    return InputError(f"Cannot read {path}: {error.strerror or error}.")
