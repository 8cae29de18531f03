"""Derives the engine's rules from the classifier's, by running those once on a symbolic cell.

A rule can be traced if it does the same operations whatever the data. It may choose with
`np.where`, index by `cells` or by a mask, and skip work under `if mask.any():` where that only
saves time. To hold traced values, an array must come from `np.zeros_like`, not `np.zeros`.
"""
