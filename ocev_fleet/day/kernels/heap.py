"""A binary heap in an array that the caller owns, with the least key on top."""

from __future__ import annotations

import numpy as np

from ocev_fleet.common.kernels.compile import helper

ENTRY = np.dtype([("key", "f8"), ("item", "i8")])


@helper
def push(queue: np.ndarray, size: int, key: float, item: int) -> int:
    """Returns the new size."""
    at = size
    while at > 0 and queue[(at - 1) // 2].key > key:
        parent = (at - 1) // 2
        queue[at].key, queue[at].item = queue[parent].key, queue[parent].item
        at = parent
    queue[at].key, queue[at].item = key, item
    return size + 1


@helper
def pop(queue: np.ndarray, size: int) -> tuple[float, int, int]:
    """Returns the least key, its item, and the new size."""
    least, item, left = queue[0].key, queue[0].item, size - 1
    key, last, at = queue[left].key, queue[left].item, 0
    while 2 * at + 1 < left:
        child = 2 * at + 1
        if child + 1 < left and queue[child + 1].key < queue[child].key:
            child += 1
        if queue[child].key >= key:
            break
        queue[at].key, queue[at].item = queue[child].key, queue[child].item
        at = child
    queue[at].key, queue[at].item = key, last
    return least, item, left
