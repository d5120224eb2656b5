"""Random numbers for kernels, from a state of their own."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rlhh_jax.runtime.kernel_methods import with_kernel_methods


@with_kernel_methods
class RandomStream(NamedTuple):
    state: NDArray[np.uint64]

    @classmethod
    def of(cls, seed: int) -> "RandomStream":
        return cls(np.random.SeedSequence(seed).generate_state(1, np.uint64).astype(np.uint64))

    def uniform(self) -> float:
        """The top 53 bits of a linear congruential generator, with Knuth's MMIX constants."""
        self.state[0] = self.state[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
        return float(self.state[0] >> np.uint64(11)) * 2.0**-53

    def below(self, count: int) -> int:
        return int(self.uniform() * count)
