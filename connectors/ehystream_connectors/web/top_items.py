"""A bounded selection from a stream of any length."""

import heapq
from typing import Any


class TopItems:
    """The items of highest priority, with their sensors."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._heap: list[tuple[float, int, str, dict[str, Any]]] = []

    def admits(self, priority: float) -> bool:
        """Whether an item of this priority would be kept for now."""
        return len(self._heap) < self._size or priority > self._heap[0][0]

    def add(self, priority: float, arrival: int, sensor: str, item: dict[str, Any]) -> None:
        """Offer an item. No two may have the same `arrival`."""
        push = heapq.heappush if len(self._heap) < self._size else heapq.heappushpop
        push(self._heap, (priority, arrival, sensor, item))

    def items(self) -> list[tuple[int, str, dict[str, Any]]]:
        """The arrival, sensor and item of each that is kept, in no order."""
        return [kept[1:] for kept in self._heap]
