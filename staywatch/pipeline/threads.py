"""The matrices here are small, so more threads of BLAS would only wait for each other."""

from collections.abc import Iterator
from contextlib import contextmanager

from threadpoolctl import threadpool_limits  # type: ignore[import-untyped]


@contextmanager
def one_thread() -> Iterator[None]:
    with threadpool_limits(1, "blas"):
        yield
