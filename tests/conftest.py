import numpy as np
import pytest
from hypothesis import HealthCheck, settings

import lagsweep
from tests.support.cells import span
from tests.support.devices import any_size, attach  # noqa: F401

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_ignore_collect(collection_path, config):
    """A machine with a GPU may lack the packages that the other tests import."""
    is_other = collection_path.suffix == ".py" and collection_path.name != "test_gpu.py"
    return (config.option.markexpr == "gpu" and is_other) or None


@pytest.fixture(scope="session")
def wide_spec():
    """All four regimes, in enough chunks to be interrupted between, of mostly cheap cells."""
    fear = [0.2, *np.linspace(1.8, 2.3, 127).tolist()]
    grid = {"k": fear, "tau": span(10, 60, 64), "r0": [0.005, 0.02, 0.03]}
    return {"model": "digestion-holling2", "grid": grid}


@pytest.fixture(scope="session")
def undisturbed(wide_spec):
    return lagsweep.run(wide_spec, workers=1)
