"""How many threads the linear algebra may use."""

from contextlib import AbstractContextManager
from functools import cache

import scipy.linalg  # noqa: F401 (SciPy has its own BLAS, which is found only once it is loaded)
from threadpoolctl import ThreadpoolController

# On fewer rows than this, waking threads costs more than they save, and they spin afterwards.
_ROWS_FOR_THREADS = 200_000


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def threads_for(rows: int) -> AbstractContextManager[object]:
    """Limits the linear algebra's threads while products over this many rows are taken."""
    limit: AbstractContextManager[object]
    limit = _blas().limit(limits=1 if rows < _ROWS_FOR_THREADS else None)
    return limit


def one_thread() -> AbstractContextManager[object]:
    return threads_for(0)
