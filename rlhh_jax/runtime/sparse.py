"""Arrays whose rows stay nearly empty."""

import mmap

import numpy as np
from numpy.typing import DTypeLike


def sparse_zeros(shape: tuple[int, int], kind: DTypeLike = np.float64) -> np.ndarray:
    """Only the pages that are written take memory. NumPy would ask for huge ones, which span many rows."""
    pages = mmap.mmap(-1, max(1, shape[0] * shape[1]) * np.dtype(kind).itemsize, access=mmap.ACCESS_COPY)
    return np.frombuffer(pages, kind, shape[0] * shape[1]).reshape(shape)
