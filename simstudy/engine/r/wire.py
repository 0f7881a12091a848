"""The constants of R's native serialisation, version 2 (R Internals, section 1.8)."""

import struct

import numpy as np

HEADER = b"B\n" + struct.pack("=3i", 2, 0x040000, 0x020300)
SYMBOL, PAIR, TEXT, LOGICAL, INTEGER, REAL, COMPLEX, STRINGS = 1, 2, 9, 10, 13, 14, 15, 16
LIST, RAW, NULL, REFERENCE = 19, 24, 254, 255
IS_OBJECT, HAS_ATTRIBUTES, HAS_TAG = 1 << 8, 1 << 9, 1 << 10
LATIN1, UTF8 = 4 << 12, 8 << 12
NA_INTEGER = -(2**31)
NA_REAL = np.array(0x7FF00000000007A2, np.uint64).view(np.float64)
DTYPES = {LOGICAL: np.int32, INTEGER: np.int32, REAL: np.float64, COMPLEX: np.complex128}
PACKED_CLASS = "simstudy_object"  # see `portable` in values.R
