"""Coordinates in km, for peers that measure distances along straight lines."""

import numpy as np

from malbook._fields import sphere


def in_km(places):
    return sphere.on_sphere(places) * sphere.EARTH_RADIUS_KM


def on_plane(places):
    """Project places onto the plane that lies closest to them."""
    km = in_km(places)
    km -= km.mean(axis=0)
    return km @ np.linalg.svd(km, full_matrices=False)[2][:2].T
