import pytest
from hypothesis import HealthCheck, settings

import lagsweep
from tests.support.cells import span

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def wide_spec():
    """Enough chunks to be interrupted between, of cells that are mostly cheap."""
    grid = {"k": span(0.9, 4, 128), "tau": span(5, 100, 64), "r0": [0.005, 0.02, 0.03]}
    return {"model": "digestion-holling2", "grid": grid}


@pytest.fixture(scope="session")
def undisturbed(wide_spec):
    return lagsweep.run(wide_spec, workers=1)
