import threading
from pathlib import Path

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from simstudy.engine.blocks import Block
from simstudy.engine.cache import records
from simstudy.engine.cache.batch_files import MOST_FILES, Cache

CELL = "c" * 32


def batch(rep):
    return [("key", Block(rep, rep + 1, {("", None): np.array([float(rep)])}))]


def saved(folder):
    return {block.start for block in Cache(folder).read(CELL, {"key"}).get("key", [])}


def test_a_long_run_writes_one_file(tmp_path):
    cache = Cache(tmp_path)
    for rep in range(500):
        cache.write(CELL, batch(rep))
    assert cache.usage()[0] == 1 and saved(tmp_path) == set(range(500))


@given(st.integers(0, 10**6), st.booleans())
def test_a_torn_or_damaged_record_costs_no_other(place, is_torn):
    first, middle, last = (records.encode(batch(rep)) for rep in range(3))
    place %= len(middle)
    harmed = middle[:place] + (b"" if is_torn else bytes([middle[place] ^ 1]) + middle[place + 1 :])
    assert list(map(bytes, records.whole_records(first + harmed + last))) == [first, last]


def test_a_record_written_into_a_file_that_was_just_taken_is_written_again(tmp_path, monkeypatch):
    """As on NFS, where the old name may still open the file and `exists` may still say yes."""
    cache, opened = Cache(tmp_path), Path.open
    cache.write(CELL, batch(0))
    [own] = (tmp_path / CELL).iterdir()
    own.rename(own.with_name("f" * 32 + ".batch"))

    def stale(path, *arguments):
        return opened(tmp_path / "gone" if path == own else path, *arguments)

    monkeypatch.setattr(Path, "open", stale)
    monkeypatch.setattr(Path, "exists", lambda path: True)
    cache.write(CELL, batch(1))
    monkeypatch.undo()
    assert saved(tmp_path) == {0, 1}


def test_joining_files_loses_nothing_that_others_are_writing(tmp_path):
    def shard(index):
        cache = Cache(tmp_path)
        for rep in range(index, 1200, 8):
            cache.write(CELL, batch(rep))
            cache.tidy(CELL)

    threads = [threading.Thread(target=shard, args=(index,)) for index in range(8)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    Cache(tmp_path).tidy(CELL)
    assert saved(tmp_path) == set(range(1200)) and Cache(tmp_path).usage()[0] <= MOST_FILES
