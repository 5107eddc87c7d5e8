import os
import sys

import pytest

from tests.serving import start_service
from workers import ONE_THREAD

# Before any test loads numpy: BLAS threads slow small systems, badly so on a busy machine.
os.environ.update(ONE_THREAD)
# The tests start hundreds of interpreters, and without bytecode each would compile our source again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False


def pytest_collection_modifyitems(items):
    """The library's files are short and go last, so that no core idles while another ends a long one."""
    items.sort(key=lambda item: item.nodeid.startswith("tests/saddlepath/"))


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """One running service for all tests that do it no harm."""
    with start_service(tmp_path_factory.mktemp("service"), workers=2) as running:
        yield running


@pytest.fixture(scope="session")
def api(service):
    return service.client
