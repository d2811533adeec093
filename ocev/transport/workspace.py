"""What passes run in: the bands of an expansion, threads, and each thread's scratch space.

Commodities are dealt into batches that do not depend on the number of threads, and the batches'
results are added in a fixed order, so neither do the results.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, Self

import numpy as np

from ocev.support import machine
from ocev.transport.expansion import Expansion
from ocev.transport.kernels import bands
from ocev.transport.kernels.compile import require_compiler
from ocev.transport.kernels.lanes import WIDTH
from ocev.transport.kernels.layout import BAND, CELL, Work, margin, release

_BATCHES = 16
_LARGEST_MESSAGE = 2**31 - 2**18  # positions in a message are 32-bit


class Cells(NamedTuple):
    """Of a batch: its commodity g has `cells[ends[g]:ends[g + 1]]`."""

    cells: np.ndarray
    ends: np.ndarray


class Workspace:
    """Use it in a `with` block.

    Attributes
    ----------
    batches, bands
        For each batch, the numbers of its commodities and their cells.
    cells
        The same by commodity.
    """

    def __init__(self, expansion: Expansion) -> None:
        require_compiler()
        self.expansion, self.graph = expansion, expansion.graph
        self.commodities, self.trips = expansion.commodities, expansion.trips
        self._threads = max(1, min(machine.threads(), len(self.commodities), _BATCHES))
        self._crew, self._local = machine.pool(), threading.local()
        try:
            self._find_bands()
        except BaseException:
            self.__exit__()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._crew.shutdown(cancel_futures=True)

    def _find_bands(self) -> None:
        def find(g: int) -> tuple[np.ndarray, int, int]:
            index, out = self._scratch()
            begin, states, length = bands.find(
                self.graph, self.expansion.cost, self.commodities[g], self.trips, index, out
            )
            return joined([out[begin:]]), states, length

        found = list(self._crew.map(find, range(len(self.commodities))))
        self.states = sum(states for _, states, _ in found)
        lengths = np.array([length for _, _, length in found], dtype=np.int64)
        self._length = int(lengths.max(initial=0))
        needed = self.expansion.memory + self._threads * 2 * 8 * self._length
        destinations = len(np.unique(self.expansion.commodities["destination"]))
        machine.require_memory(
            needed if self._length < _LARGEST_MESSAGE else np.inf,
            f"its {self.states:,} reachable states, of {destinations:,} destinations",
        )
        self._spare_memory = machine.memory_limit() - needed
        order = np.argsort(-lengths, kind="stable")
        self.batches = [order[b::_BATCHES] for b in range(min(_BATCHES, len(order)))]
        self.cells, self.bands = [cells for cells, _, _ in found], []
        del found
        for batch in self.batches:
            own = [self.cells[g] for g in batch]
            cells, ends = joined(own), np.cumsum([0, *map(len, own)])
            self.bands.append(Cells(cells, ends))
            for g, part in zip(batch, np.split(cells, ends[1:-1]), strict=True):
                self.cells[g] = part

    def _scratch(self) -> tuple[np.ndarray, np.ndarray]:
        """This thread's index, and room for a commodity's cells."""
        if not hasattr(self._local, "scratch"):
            graph = self.graph
            steps = graph.horizon + 1 + graph.longest
            index = np.zeros((steps + 1) * graph.places, BAND)
            self._local.scratch = index, np.empty(graph.horizon * graph.places, CELL)
        return self._local.scratch

    def _work(self) -> Work:
        if not hasattr(self._local, "work"):
            room, index = margin(self.graph), self._scratch()[0]
            pair = [new_message(self._length, room) for _ in range(2)]
            self._local.work = Work(index, np.zeros(len(index), bool), *pair)
        return self._local.work

    @contextmanager
    def _visit(self, g: int) -> Iterator[tuple[Any, np.ndarray, Work]]:
        work = self._work()
        yield self.commodities[g], self.cells[g], work
        release(self.graph, self.cells[g], work)


def new_message(length: int, room: int) -> np.ndarray:
    """Zeros that begin on a cache line, with `room` for stray loads before them and after."""
    whole = np.zeros(length + 2 * room + WIDTH)
    return whole[room + (-whole.ctypes.data // 8) % WIDTH :]


def joined(parts: list[np.ndarray]) -> np.ndarray:
    """A copy of cells, made as bytes: NumPy copies records field by field."""
    return np.concatenate([part.view(np.uint8) for part in parts]).view(CELL)
