"""The release, as recorded in cubes and reported by the service, and what is known of past ones."""

VERSION = "0.2.0"

# Add a release here when a later one corrects labels that it wrote, and say which in docs/cube.md.
RELEASES_WITH_CORRECTED_LABELS = frozenset({"0.1.0"})


def labels_since_corrected(lagsweep_version: str) -> bool:
    """Whether a cube with this attribute may hold labels that today's release would not give.

    The attribute names the release that began the cube, and stays when a later one resumes it.
    """
    return lagsweep_version in RELEASES_WITH_CORRECTED_LABELS
