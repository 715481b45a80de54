"""The threads of the linear algebra libraries."""

import contextlib
import functools
import sys

from threadpoolctl import ThreadpoolController


def one_blas_thread() -> contextlib.AbstractContextManager[object]:
    return _blas("rpy2.rinterface" in sys.modules).limit(limits=1, user_api="blas")


@functools.cache
def _blas(r_is_loaded: bool) -> ThreadpoolController:
    """The libraries are looked up once without R and once with it, as R brings its own."""
    return ThreadpoolController()
