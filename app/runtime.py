"""What a process must set before it imports numba or NumPy, and once it has started."""

import gc
import hashlib
import os
import tempfile
from pathlib import Path

_ROOT = Path(__file__).parent.parent
_USUAL_THRESHOLD = gc.get_threshold()[0]


def prepare_process() -> None:
    # Importing and compiling make many objects and little garbage. `settle_process` undoes this.
    gc.set_threshold(100_000)
    # Parallelism comes from tasks; threads inside them would only fight over the cores.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    # numba's cache misses edits to helpers inlined from other files, and would then run stale
    # code. So each state of the kernels' source gets a folder of its own.
    digest = hashlib.blake2b(digest_size=8)
    for path in sorted([*_ROOT.glob("models/**/*.py"), *_ROOT.glob("app/store/parquet/*.py")]):
        source = path.read_bytes()
        if b"models.numerics.jit" in source or path.name == "jit.py":
            digest.update(source)
    name = f"kernels-{digest.hexdigest()}"
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    if chosen is None or Path(chosen).name != name:
        os.environ["NUMBA_CACHE_DIR"] = str(Path(chosen or _cache_home()) / name)


def settle_process() -> None:
    """What is loaded now stays for good: spare each collection, and each fork, from visiting it."""
    gc.freeze()
    gc.set_threshold(_USUAL_THRESHOLD)


def _cache_home() -> str:
    try:
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "voltpath"
        folder.mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            return str(folder)
    except (OSError, RuntimeError):
        pass
    return tempfile.mkdtemp(prefix="voltpath-")
