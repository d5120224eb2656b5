"""Distances on the earth."""

import numpy as np

from rlhh_jax.formats.records import Floats

EARTH_RADIUS_KM = 6371.0


def great_circle_km(ones: Floats, others: Floats) -> Floats:
    """Between points whose last axis holds latitude and longitude, in radians."""
    halves = np.sin((others - ones) / 2) ** 2
    haversine = halves[..., 0] + np.cos(ones[..., 0]) * np.cos(others[..., 0]) * halves[..., 1]
    km: Floats = 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(1.0, haversine)))
    return km


def unit_vectors(points: Floats) -> Floats:
    """From the earth's centre to these points, whose rows hold latitude and longitude in radians."""
    latitude, longitude = points.T
    return np.column_stack(
        [np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)]
    )
