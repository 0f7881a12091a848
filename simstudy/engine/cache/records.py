"""A batch as bytes: a record that carries its own length and checksum."""

import json
import struct
import zlib
from collections.abc import Collection, Iterator

import numpy as np

from simstudy.engine.blocks import Block, Cost, Failure

_MAGIC = b"simstudy batch 4"
_HEADER = struct.Struct("<16sIQQ")  # then a CRC-32 of the body, its length, and its index's


def encode(blocks: list[tuple[str, Block]]) -> bytes:
    """The body is an index in JSON, then the values."""
    entries = [
        [key, b.start, b.stop, list(b.rows), _failures(b), b.files, b.cost, b.warnings]
        for key, b in blocks
    ]
    index = json.dumps(entries).encode()
    values = [block.values.astype("<f8", copy=False).tobytes() for _, block in blocks]
    body = b"".join([index, *values])
    return _HEADER.pack(_MAGIC, zlib.crc32(body, len(index)), len(body), len(index)) + body


def whole_records(content: bytes) -> Iterator[memoryview]:
    """Those that are sound. A torn or damaged one costs no other."""
    view, start = memoryview(content), content.find(_MAGIC)
    while 0 <= start <= len(content) - _HEADER.size:
        _, checksum, length, index = _HEADER.unpack_from(content, start)
        stop = start + _HEADER.size + length
        is_sound = stop <= len(content) and index <= length
        if is_sound and zlib.crc32(view[start + _HEADER.size : stop], index) == checksum:
            yield view[start:stop]
        else:
            stop = start + 1
        start = content.find(_MAGIC, stop)


def decode(record: memoryview, keys: Collection[str]) -> Iterator[tuple[str, Block]]:
    offset = _HEADER.size + _HEADER.unpack_from(record)[3]
    entries = json.loads(bytes(record[_HEADER.size : offset]))
    for key, start, stop, outputs, failures, files, cost, warnings in entries:
        shape = (len(outputs), stop - start)
        if key in keys:
            values = np.frombuffer(record, "<f8", shape[0] * shape[1], offset).reshape(shape)
            rows = dict(zip(map(tuple, outputs), values.copy(), strict=True))
            failed: dict[int, Failure] = {}
            for message, reps in failures.items():
                failed |= dict.fromkeys(reps, Failure(message))
            yield key, Block(start, stop, rows, failed, files, Cost(*cost), warnings)
        offset += 8 * shape[0] * shape[1]


def _failures(block: Block) -> dict[str, list[int]]:
    """Return the failed replications by message, since many may share one."""
    found: dict[str, list[int]] = {}
    for rep, failure in block.failures.items():
        found.setdefault(failure.message, []).append(rep)
    return found
