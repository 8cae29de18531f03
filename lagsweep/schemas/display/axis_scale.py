"""The scale on which the values of a parameter are best drawn."""

import numpy as np

_LOG_SCALE_FROM = 5  # the ratio of an axis's ends; below it a log scale changes little


def is_logarithmic(values: np.ndarray) -> bool:
    """Whether values are more evenly spread in their logarithms."""
    values = np.unique(values)
    if len(values) < 3 or values[0] <= 0 or values[-1] < _LOG_SCALE_FROM * values[0]:
        return False
    even = np.linspace(0, 1, len(values))
    unevenness = [np.abs((v - v[0]) / np.ptp(v) - even).mean() for v in (np.log(values), values)]
    return bool(unevenness[0] < unevenness[1])
