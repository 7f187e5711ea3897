"""Arranging and naming channels for the feature sets that need three axes of each sensor."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._dsp.statistics import AXIS_PAIRS
from .._samples.channels import find_sensors, parse_channel


def find_triaxial(channels: Sequence[str]) -> dict[str, list[int]]:
    """Map each sensor to the positions of its channels, and raise unless it has three."""
    sensors = find_sensors(channels)
    for sensor, rows in sensors.items():
        if len(rows) != 3:
            raise ValueError(
                f"these features need three axes of each sensor, but {sensor!r} has "
                f"{[channels[row] for row in rows]}. Pass all three axes, or use a set that "
                "takes any channels, such as TremorFeatures or FFTFeatures."
            )
    return sensors


def by_sensor(values: NDArray[Any], channels: Sequence[str]) -> NDArray[Any]:
    """Arrange (n_windows, n_channels, n_samples) as (n_windows, n_sensors, 3, n_samples)."""
    order = [row for rows in find_triaxial(channels).values() for row in rows]
    ordered = values if order == sorted(order) else np.take(values, order, axis=1)
    return ordered.reshape(len(values), -1, 3, values.shape[-1])


def correlation_names(prefix: str, axes: Sequence[str]) -> list[str]:
    """Name the correlation of each pair of a sensor's three channels."""
    letters = [parse_channel(axis).axis for axis in axes]
    return [f"{prefix}_correlation_{letters[i]}{letters[j]}" for i, j in AXIS_PAIRS]
