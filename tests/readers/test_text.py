import gzip

import pytest

from simstudy.errors import InputError
from simstudy.readers.text import describe_file, read_text


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_endings_give_the_same_text(tmp_path, encoding):
    (tmp_path / "f").write_bytes("größe: 5 €\r\nb: 2\r".encode(encoding))
    assert read_text(tmp_path / "f") == "größe: 5 €\nb: 2\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (("a\n" + "метод").encode("cp1251"), "line 2: cannot tell how"),
        (b"\x89PNG\0\0\0\0\0\0", "not a text file"),
        (b"\xff\xfea", "not valid UTF-16"),
        (b"a" * 101, "limit of 100 bytes"),
        (gzip.compress(b"a" * 101), "limit of 100 bytes"),
        (gzip.compress(b"abc")[:-6], "damaged gzip"),
    ],
    ids=range(6),
)
def test_unreadable_content_is_refused(tmp_path, content, message):
    (tmp_path / "f").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_text(tmp_path / "f", limit=100)


@pytest.mark.parametrize("read", [read_text, describe_file])
def test_a_wrong_path_is_named(tmp_path, read):
    with pytest.raises(InputError, match=r"no file .*absent"):
        read(tmp_path / "absent")
    with pytest.raises(InputError, match="is a folder"):
        read(tmp_path)


def test_a_file_is_described_without_its_path(tmp_path):
    (tmp_path / "f.csv").write_bytes(b"abc")
    digest = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad"  # FIPS 180-2
    assert describe_file(tmp_path / "f.csv") == {"name": "f.csv", "sha256": digest}
