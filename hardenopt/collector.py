"""Sparing the garbage collector work that frees nothing."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_SELDOM = (200_000, 1000, 1000)


@contextmanager
def seldom_collecting() -> Iterator[None]:
    """For work that keeps very many small objects, which would be scanned over and over."""
    usual = gc.get_threshold()
    if usual == _SELDOM:  # Whoever set it, in any thread, also puts it back.
        yield
        return
    gc.set_threshold(*_SELDOM)
    try:
        yield
    finally:
        gc.set_threshold(*usual)
