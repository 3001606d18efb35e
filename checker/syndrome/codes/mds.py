"""Maximum distance separable codes, kept symbolic so that their nodes stay interchangeable."""

from collections.abc import Iterable
from typing import NamedTuple

from syndrome.codes.symbols import CodeError, Fragment, Value


class MdsCode(NamedTuple):
    n: int
    k: int

    def decodable(self, fragments: Iterable[Fragment]) -> bool:
        """Whether they are shares of one value, from at least k different nodes."""
        distinct = set(fragments)
        return len(distinct) >= self.k and len({fragment.value for fragment in distinct}) == 1

    def decode(self, fragments: Iterable[Fragment]) -> Value:
        distinct = set(fragments)
        if len(distinct) < self.k:
            raise CodeError(f"decoding needs {self.k} different fragments, and there are {len(distinct)}")
        if not self.decodable(distinct):
            raise CodeError("fragments of different values do not decode")
        return distinct.pop().value


def mds_code(n: int, k: int) -> MdsCode:
    if not 1 <= k <= n:
        raise CodeError(f"an MDS code needs 1 <= k <= n, but n = {n} and k = {k}")
    return MdsCode(n, k)
