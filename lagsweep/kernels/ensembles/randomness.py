"""Philox 4x32-10 (Salmon and others, 2011), and normal deviates from it. Compare cpp/randomness.h.

The key is the seed. The counter is a block of four steps, the noise and the replicate: never the
cell, so that neighbouring cells share their luck and a map is smooth.
"""

import math
from typing import Any

import numpy as np

PHILOX = {
    "FIRST_MULTIPLIER": 0xD2511F53,
    "SECOND_MULTIPLIER": 0xCD9E8D57,
    "FIRST_WEYL": 0x9E3779B9,
    "SECOND_WEYL": 0xBB67AE85,
    "ROUNDS": 10,
    "LOW_HALF": 0xFFFFFFFF,
}
PER_BLOCK = 4
_TERMS = range(8, -1, -1)  # of Taylor's series, from the last; the next is 5e-13 at a right angle
SINE = [(-1) ** n / math.factorial(2 * n + 1) for n in _TERMS]
COSINE = [(-1) ** n / math.factorial(2 * n) for n in _TERMS]
_FIRST_DRAW = 2**31  # among the noises' numbers, that of a random start
_LOW = PHILOX["LOW_HALF"]


def philox(counter: list[Any], key: int) -> list[np.ndarray]:
    """Four words of 32 bits from four, each held in 64."""
    words: list[Any] = [np.asarray(word, np.uint64) for word in counter]
    a, b, c, d = words
    for turn in range(PHILOX["ROUNDS"]):
        first = a * np.uint64(PHILOX["FIRST_MULTIPLIER"])
        second = c * np.uint64(PHILOX["SECOND_MULTIPLIER"])
        low_key = (key + turn * PHILOX["FIRST_WEYL"]) & _LOW
        high_key = ((key >> 32) + turn * PHILOX["SECOND_WEYL"]) & _LOW
        a, b, c, d = (
            (second >> 32) ^ b ^ low_key,
            second & _LOW,
            (first >> 32) ^ d ^ high_key,
            first & _LOW,
        )
    return [a, b, c, d]


def _uniforms(seed: int, block: Any, noise: Any, replicate: Any) -> list[np.ndarray]:
    words = philox([block & _LOW, block >> 32, noise, replicate], seed)
    return [(word + 0.5) / 2**32 for word in words]


def normals(seed: int, block: Any, noise: Any, replicate: Any) -> np.ndarray:
    """The block's four, along a new first axis, by Box and Muller's transform."""
    uniforms = _uniforms(seed, block, noise, replicate)
    pairs = []
    for size, turn in (uniforms[:2], uniforms[2:]):
        radius = np.sqrt(-2 * np.log(size))
        angle = np.pi * (2 * turn - 1)
        pairs += [radius * np.cos(angle), radius * np.sin(angle)]
    return np.array(pairs)


def drawn(seed: int, index: int, law: str, replicate: np.ndarray) -> np.ndarray:
    """A parameter of the start, for each replicate."""
    generate: Any = normals if law == "normal" else _uniforms
    return np.asarray(generate(seed, 0, _FIRST_DRAW + index, replicate)[0])
