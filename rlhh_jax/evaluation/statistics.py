"""Paired estimates with bootstrap intervals."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

_NUM_RESAMPLES = 4000


class Estimate(NamedTuple):
    """A value and its 95% interval."""

    value: float
    low: float
    high: float


def mean_interval(values: ArrayLike) -> Estimate:
    """The mean, with a percentile bootstrap. Pass paired differences to compare two policies."""
    sample = np.asarray(values, float)
    means = np.random.default_rng(0).choice(sample, (_NUM_RESAMPLES, len(sample))).mean(axis=1)
    return Estimate(float(sample.mean()), *np.percentile(means, [2.5, 97.5]).tolist())


def ratio_interval(numerators: ArrayLike, denominators: ArrayLike) -> Estimate:
    """The geometric mean of paired ratios."""
    return Estimate(*np.exp(mean_interval(np.log(numerators) - np.log(denominators))).tolist())


def geometric_mean(values: ArrayLike) -> float:
    return float(np.exp(np.mean(np.log(values))))
