"""The flat array of nodes and leaves that kernels walk."""

from array import array

import numpy as np

from syndrome.engine.cache.edge_table import EdgeTable
from syndrome.engine.compiled.abi import BASE, CHILDREN, FAILED, MISSING, NODE_SIZE, ROOM, Tables, address

_FIRST_ROOM, _MOST_FIRST_ROOM = 3, 27
"""A node starts with room for the children that it is expected to get, if that is no more than this. Its
first array follows it directly, so that one fetch from memory brings both."""
_SPARSEST = 16
"""A node's array of children grows as long as one entry in this many is used."""


class DecisionTrees:
    """All the nodes and leaves of the cache, each known by its offset in `words`.

    A node maps numbers to children. It has an array for the lowest numbers, which is compact enough to stay
    in the processor's cache. The rest of its children are in a hash table that all nodes share.
    """

    def __init__(self) -> None:
        self.words = array("i", [0] * (1 - FAILED))
        self._published = self.words
        self.edges = 0
        self._table = EdgeTable()
        self._hashed: dict[int, list[int]] = {}
        """For each node, the numbers that are in the hash table alone."""

    def emit(self, *words: int) -> int:
        self.words.extend(words)
        return len(self.words) - len(words)

    def node(self, slot: int = 0, view: int = 0, expected: int = 0) -> int:
        room = _FIRST_ROOM | expected if expected <= _MOST_FIRST_ROOM else _FIRST_ROOM
        return self.emit(slot, view, room, len(self.words) + NODE_SIZE, 0, *[MISSING] * room)

    def child(self, node: int, number: int) -> int:
        words = self.words
        if number < words[node + ROOM]:
            return words[words[node + BASE] + number]
        return self._table.known.get(node << 32 | number, MISSING)

    def lacking(self, node: int, numbers: np.ndarray) -> np.ndarray:
        """Those of these ascending numbers for which the node has no child."""
        room, base = self.words[node + ROOM], self.words[node + BASE]
        inside, outside = np.split(numbers, [np.searchsorted(numbers, room)])
        known = self._table.known
        unknown = [key not in known for key in (node << 32 | outside).tolist()]
        children = np.frombuffer(self.words, np.int32)[base + inside]
        return np.concatenate([inside[children == MISSING], outside[np.array(unknown, np.bool_)]])

    def attach(self, node: int, number: int, child: int) -> None:
        words = self.words
        self.edges += 1
        words[node + CHILDREN] += 1
        if words[node + ROOM] <= number < _SPARSEST * (words[node + CHILDREN] + 1):
            self._enlarge(node, 1 << number.bit_length())
        if number < words[node + ROOM]:
            words[words[node + BASE] + number] = child
        else:
            self._table.add(node << 32 | number, child)
            self._hashed.setdefault(node, []).append(number)

    def attach_all(self, node: int, numbers: np.ndarray, children: np.ndarray) -> None:
        """`numbers` ascend."""
        words = self.words
        self.edges += len(numbers)
        words[node + CHILDREN] += len(numbers)
        if words[node + ROOM] <= (last := int(numbers[-1])) < _SPARSEST * (words[node + CHILDREN] + 1):
            self._enlarge(node, 1 << last.bit_length())
        inside = int(np.searchsorted(numbers, words[node + ROOM]))
        np.frombuffer(words, np.int32)[words[node + BASE] + numbers[:inside]] = children[:inside]
        if inside < len(numbers):
            self._table.add_all(node << 32 | numbers[inside:], children[inside:])
            self._hashed.setdefault(node, []).extend(numbers[inside:].tolist())

    def _enlarge(self, node: int, room: int) -> None:
        words, base = self.words, len(self.words)
        words.extend(words[words[node + BASE] : words[node + BASE] + words[node + ROOM]])
        words.frombytes(bytes(words.itemsize * (room - words[node + ROOM])))
        words[node + BASE], words[node + ROOM] = base, room
        for number in self._hashed.pop(node, ()):
            if number < room:
                words[base + number] = self._table.known[node << 32 | number]
            else:
                self._hashed.setdefault(node, []).append(number)

    def publish(self, tables: Tables, *, copy: bool) -> None:
        self._table.publish(tables.edges)
        self._published = self.words[:] if copy else self.words
        tables.trees = address(self._published)
