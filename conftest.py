import os

# Tests run on compiled kernels, unless the environment says otherwise.
os.environ.setdefault("NETSIM_KERNELS", "compiled")

import pytest

from netsim.kernels.dispatch import policy  # netsim comes first, or pytest would import a file with doctests twice

policy.checks_all_types = True


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    """Tests build their own property tables, unless NETSIM_CACHE names a folder to reuse. Workers share them."""
    folder = tmp_path_factory.getbasetemp()
    os.environ.setdefault(
        "NETSIM_CACHE", str((folder.parent if "PYTEST_XDIST_WORKER" in os.environ else folder) / "cache")
    )
