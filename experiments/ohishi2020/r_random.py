"""R's default uniform generator, for designs whose authors drew their fixed part in R."""

import numpy as np


def runif(seed: int, size: int, low: float = 0.0, high: float = 1.0) -> np.ndarray:
    """What R gives for `set.seed(seed); runif(size, low, high)`.

    R uses the Mersenne Twister, with a state of 624 words from a congruential generator whose
    first 51 values it skips.
    """
    words = [seed]
    for _ in range(51 + 624):
        words.append((69069 * words[-1] + 1) % 2**32)
    twister = np.random.MT19937(0)
    key = np.array(words[-624:], dtype=np.uint32)
    twister.state = {"bit_generator": "MT19937", "state": {"key": key, "pos": 624}}
    return low + (high - low) * (twister.random_raw(size) / 2**32)
