"""Arrays that are slow to compute, kept on disk. A cache that cannot be read or written only costs time."""

import hashlib
import io
import logging
import zipfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.metadata import version

import numpy as np

from netsim.arrays import Floats
from netsim.files import cache_folder, write_whole

_RECIPE = 2  # raise it whenever a cached array would come out differently
_log = logging.getLogger("netsim")


@cache
def _coolprop_version() -> str:
    return version("CoolProp")


def remembered(identity: str, item: str, compute: Callable[[], dict[str, Floats]]) -> dict[str, Floats]:
    """Return named arrays from the cache, or else compute them and store them there.

    `identity` names a fluid, and `item` one set of its arrays. They must stand for everything that the arrays depend
    on, other than the version of CoolProp. The names of the arrays are in users' caches too, so they cannot change
    unless `_RECIPE` does.
    """
    digest = hashlib.sha256(f"{identity} {_RECIPE} {_coolprop_version()}".encode()).hexdigest()[:20]
    path = cache_folder() / digest / f"{item}.npz"
    with suppress(OSError, ValueError, EOFError, zipfile.BadZipFile, NotImplementedError, RuntimeError):
        stored = np.load(io.BytesIO(path.read_bytes()))  # a zip file: damage shows in its checksums
        return {name: stored[name] for name in stored.files}
    _log.info("computing fluid properties; later runs read them from %s", cache_folder())
    arrays = compute()
    content = io.BytesIO()
    np.savez(content, **arrays)  # type: ignore[arg-type]
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        write_whole(path, content.getvalue())
    return arrays
