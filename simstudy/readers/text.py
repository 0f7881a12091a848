"""The one place where a user's file is opened and its bytes become text."""

import codecs
import gzip
import hashlib
import os
import re
import zlib
from pathlib import Path

from simstudy.errors import InputError

PathLike = str | os.PathLike[str]
MAX_BYTES = 256 * 2**20

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_RESAVE = "Save it as UTF-8."


def read_text(path: PathLike, limit: int = MAX_BYTES) -> str:
    """The text of a file of at most `limit` bytes, with "\\n" for every line ending."""
    return decode(read_bytes(path, limit), Path(path).name)


def describe_file(path: PathLike) -> dict[str, str]:
    """How a results folder records an input: by name and checksum, never by path."""
    try:
        with Path(path).open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise _unreadable(path, error) from None
    return {"name": Path(path).name, "sha256": digest}


def read_bytes(path: PathLike, limit: int = MAX_BYTES) -> bytes:
    """The content of a file, unpacked if it is gzipped. The limit applies once unpacked."""
    try:
        with Path(path).open("rb") as file:
            packed = file.peek(2)[:2] == b"\x1f\x8b"
            stream = gzip.GzipFile(fileobj=file) if packed else file
            content = bytearray()
            while len(content) <= limit and (block := stream.read(2**20)):
                content += block
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path} is a damaged gzip file ({error}). Copy it again.") from None
    except OSError as error:
        raise _unreadable(path, error) from None
    if len(content) > limit:
        raise too_large(Path(path).name, limit)
    return bytes(content)


def too_large(name: str, limit: int) -> InputError:
    size = f"{limit / 2**20:g} MB" if limit >= 2**20 else f"{limit} bytes"
    return InputError(f"{name} is larger than the limit of {size}. Is it the right file?")


def decode(content: bytes, name: str) -> str:
    """Decode by the byte-order mark; failing that as UTF-16, UTF-8 or Windows-1252."""
    encoding = next((codec for mark, codec in _MARKS if content.startswith(mark)), None)
    encoding = encoding or _unmarked_utf16(content[:4096])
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
