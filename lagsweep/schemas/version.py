"""The release, as recorded in cubes and reported by the service, and what is known of past ones."""

VERSION = "0.3.0"
DOUBTFUL_CELLS = "This cube has cells"  # begins each warning about a cube's labels, for filters

# The sweeps that each release could mislabel. Add one here when a later release corrects labels
# that it wrote, and say more in docs/upgrading.md.
_RARER_FAULTS = (
    "sweeps with a slowly decaying state beside a cycle, nearly symmetric histories, a slow drift "
    "under a cycle, deep plunges, fronts pinned by the mesh, steep smooth pulses, or a history "
    "exactly at rest"
)
RELEASES_WITH_CORRECTED_LABELS = {
    "0.1.0": (
        "models with a conserved total, ratio-dependent terms, a cycle whose shape still drifts, "
        "several weakly attracting cycles, or names such as `m_u` beside `mu`, and XPPAUT maps"
    ),
    "0.2.0": (
        "models of one state on `native` or `cuda`, where cells could be run with other cells' "
        "parameters if an axis starts from zero or the history is zero in some cells"
    ),
}


def labels_since_corrected(lagsweep_version: str) -> bool:
    """Whether a cube with this attribute may hold labels that today's release would not give.

    The attribute names the release that began the cube, and stays when a later one resumes it.
    """
    return lagsweep_version in RELEASES_WITH_CORRECTED_LABELS


def affected_sweeps(releases: list[str]) -> str:
    """Those that these corrected releases could mislabel, in words."""
    chiefly = "; ".join(RELEASES_WITH_CORRECTED_LABELS[release] for release in releases)
    return f"chiefly {chiefly}; and more rarely {_RARER_FAULTS}"
