import shutil

import pytest

import lagsweep
from tests.support.stores import two_chunks, unpack_first_release


@pytest.fixture(scope="session")
def original(tmp_path_factory):
    """Only to compare with."""
    path = tmp_path_factory.mktemp("original") / "map.zarr"
    lagsweep.run(two_chunks(), path, workers=1)
    return path


@pytest.fixture
def store(original, tmp_path):
    return shutil.copytree(original, tmp_path / "map.zarr")


@pytest.fixture
def released(tmp_path):
    return unpack_first_release(tmp_path / "released")
