"""The random numbers of one request, all made from its logged seed.

Replay gives a policy the same seed, and so the same random numbers as the logged policy had. Where two policies agree,
their slates are then the same, and where they nearly agree, so do their slates.
"""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

from cbmr.learning.arrays import Floats

# Each use has its own stream of numbers, so drawing more candidates does not change the noise.
Use = Literal["candidates", "asking", "noise"]
_USES: dict[Use, int] = {"candidates": 0, "asking": 1, "noise": 2}
_MIXER = 0x9E3779B97F4A7C15F39CC0605CEDC835
# numpy promises that this older generator gives the same numbers in every version.
_NORMALS = np.random.RandomState(0).standard_normal(2**16)


class SeededGenerator:
    """It belongs to one thread. Setting one generator's state is ten times as quick as making a new one."""

    def __init__(self) -> None:
        self._generator = np.random.Generator(np.random.PCG64(0))

    def of(self, seed: int | None, use: Use, otherwise: np.random.Generator) -> np.random.Generator:
        """Valid until the next call. A log of an earlier release has no seeds."""
        if seed is None:
            return otherwise
        state = {"state": (seed * len(_USES) + _USES[use] + 1) * _MIXER % 2**128, "inc": 1}
        self._generator.bit_generator.state = {"bit_generator": "PCG64", "state": state, "has_uint32": 0, "uinteger": 0}
        return self._generator


def falls_in(share: float, seed: int | None, otherwise: np.random.Generator) -> bool:
    """True for that share of the requests."""
    return (otherwise.random() if seed is None else seed % 10_000 / 10_000) < share


def noise_of(hashes: NDArray[np.uint64], draws: int, rng: np.random.Generator) -> Floats:
    """Standard normal, with a line for each draw and a column for each arm's hash."""
    mixed = rng.bit_generator.random_raw(draws)[:, None] * hashes
    return _NORMALS.take((mixed >> 48).view(np.int64))
