import pytest

from tests.support.running import empty_database


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def destination(out):
    return empty_database(out)
