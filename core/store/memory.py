"""What a process keeps in memory between requests, and how it lets go of it when a record is removed."""

import gc
from collections.abc import Callable
from functools import lru_cache
from typing import TypeVar, cast

F = TypeVar("F", bound=Callable)

_CLEARERS: list[Callable[[], None]] = []


def kept_in_memory(maxsize: int) -> Callable[[F], F]:
    """An `lru_cache` that is emptied when a record is removed for good. For whatever holds a workspace's data."""

    def register(function: F) -> F:
        cached = lru_cache(maxsize)(function)
        _CLEARERS.append(cached.cache_clear)
        return cast(F, cached)

    return register


def forget_kept_data() -> None:
    for clear in _CLEARERS:
        clear()
    gc.collect()  # analyses refer to themselves, and hold their samples mapped until they are collected
