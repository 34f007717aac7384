"""Settings of the whole process. Commands call these; importing the package changes nothing."""

import ctypes
import os
import platform
import sys
import warnings
from pathlib import Path

# From glibc's malloc.h.
_M_TRIM_THRESHOLD, _M_MMAP_MAX, _M_ARENA_MAX = -1, -4, -8


def keep_freed_memory() -> None:
    """Has glibc reuse freed memory instead of handing it back to the kernel. A no-op elsewhere.

    XLA allocates its large buffers anew in every call, and each fresh page costs a fault.
    """
    if sys.platform != "linux" or platform.libc_ver()[0] != "glibc":
        return
    mallopt = ctypes.CDLL(None).mallopt
    mallopt(_M_ARENA_MAX, 1)
    mallopt(_M_MMAP_MAX, 0)
    mallopt(_M_TRIM_THRESHOLD, 2**31 - 1)


def use_compile_cache() -> None:
    """Keeps compiled programs between runs, in $JAX_COMPILATION_CACHE_DIR or the user's cache folder.

    A cache that cannot be made, read or written costs only the time to compile.
    """
    import jax

    folder = _cache_folder()
    if folder is None:
        return
    warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")
    jax.config.update("jax_compilation_cache_dir", folder)
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)


def _cache_folder() -> str | None:
    if (chosen := os.environ.get("JAX_COMPILATION_CACHE_DIR")) is not None:
        return chosen or None
    try:
        return str(Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "fecg_jax", "compiled"))
    except RuntimeError:  # The user has no home.
        return None
