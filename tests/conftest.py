import os

import pytest


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    """Tests build their own property tables, unless NETSIM_CACHE names a folder to reuse."""
    os.environ.setdefault("NETSIM_CACHE", str(tmp_path_factory.mktemp("cache")))
