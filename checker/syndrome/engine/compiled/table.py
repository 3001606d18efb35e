"""The sharded set of states.

A shard is a log of whole states in order of arrival, and an index into it of small buckets. An index
entry has 32 bits: as many as the index needs hold a position plus one, and the rest hold part of the
hash, so that a probe seldom looks at the wrong state.
"""

from syndrome.engine.compiled.abi import BUCKET, COUNT, GROUP, INDEX, LOG, MASK, SHARD_SIZE, Delivery
from syndrome.engine.compiled.primitives import (
    DELIVERY,
    INT,
    Pointer,
    at,
    inline,
    ints_in,
    kernel,
    lowest_bit,
    matches,
    mix,
    prefetch,
    shift_right,
    words_in,
)


@inline
def _hash(state: Pointer, width: int) -> int:
    """Trailing zero words make no difference, so a state keeps its hash when states grow wider."""
    digest = 0
    while width > 1:
        width -= 1
        digest = mix(digest ^ state[width])
    return mix(digest ^ state[0])


@inline
def _tag(digest: int, mask: int) -> int:
    """Sign-extended, as entries are when they are read."""
    return (digest << 8 >> 32) & ~mask


@inline
def _bucket(digest: int, mask: int) -> int:
    return digest & mask & -BUCKET


@inline
def _probe(shard: Pointer, state: Pointer, width: int, digest: int) -> int:
    """The place in the index that has this state, or the complement of the empty one where it belongs."""
    log, index, mask = words_in(shard, LOG), ints_in(shard, INDEX), shard[MASK]
    bucket, tag = _bucket(digest, mask), _tag(digest, mask)
    while True:
        empty = matches(at(index, bucket), -1, 0)
        likely = matches(at(index, bucket), ~mask, tag) & ~empty
        while likely != 0:
            place = lowest_bit(likely, bucket)
            stored = at(log, ((index[place] & mask) - 1) * width)
            different = stored[0] ^ state[0]
            for word in range(1, width):
                different |= stored[word] ^ state[word]
            if different == 0:
                return place
            likely &= likely - 1
        if empty != 0:
            return ~lowest_bit(empty, bucket)
        bucket = (bucket + BUCKET) & mask


@inline
def _prefetch_row(shard: Pointer, width: int, digest: int) -> None:
    """Fetch the state that a probe will most likely compare with, without a branch."""
    mask = shard[MASK]
    bucket = at(ints_in(shard, INDEX), _bucket(digest, mask))
    entry = bucket[lowest_bit(matches(bucket, ~mask, _tag(digest, mask)) | 1 << (BUCKET - 1), 0)]
    prefetch(words_in(shard, LOG), max((entry & mask) - 1, 0) * width)


@kernel
def partition(batch: Delivery, _: int) -> None:
    """Sort `rows` by shard into `out`, stably. `offsets` starts as zeros, two more than the shards."""
    width, rows, offsets, homes = batch.width, batch.rows, batch.offsets, batch.scratch
    shift, out = 64 - batch.shard_bits, batch.out
    for number in range(batch.count):
        homes[number] = shift_right(_hash(at(rows, number * width), width), shift)
    for number in range(batch.count):
        offsets[homes[number] + 2] += 1
    for shard in range(1 << batch.shard_bits):
        offsets[shard + 2] += offsets[shard + 1]
    for number in range(batch.count):
        place = offsets[homes[number] + 1]
        offsets[homes[number] + 1] = place + 1
        homes[number] = place * width
    for number in range(batch.count):
        _copy(at(out, homes[number]), at(rows, number * width), width)


@inline
def _copy(to: Pointer, of: Pointer, width: int) -> None:
    to[0] = of[0]
    for _ in range(1, width):
        to, of = at(to, 1), at(of, 1)
        to[0] = of[0]


@kernel
def _insert_group(shard: Pointer, group: Pointer, size: int, width: int) -> None:
    """`group` has the hash and the address of each row, whose index entry is already on its way."""
    log, index, mask, count = words_in(shard, LOG), ints_in(shard, INDEX), shard[MASK], shard[COUNT]
    for member in range(size):
        _prefetch_row(shard, width, group[2 * member])
    for member in range(size):
        digest, state = group[2 * member], words_in(group, 2 * member + 1)
        place = _probe(shard, state, width, digest)
        if place < 0:
            _copy(at(log, count * width), state, width)
            count += 1
            index[~place] = _tag(digest, mask) | count
    shard[COUNT] = count


@kernel
def insert(batch: Delivery, parcels: int) -> None:
    """Add what each parcel has for the shards `first` up to `last`, which have room for it all."""
    width, group = batch.width, batch.scratch
    for number in range(batch.first, batch.last):
        shard = at(batch.shards, number * SHARD_SIZE)
        index, mask, size = ints_in(shard, INDEX), shard[MASK], 0
        for parcel in range(parcels):
            rows, offsets = words_in(batch.parcels, 2 * parcel), words_in(batch.parcels, 2 * parcel + 1)
            following = (offsets[number + 1] - offsets[number]) * width
            for row in range(offsets[number], offsets[number + 1]):
                digest = _hash(at(rows, row * width), width)
                prefetch(index, digest & mask)
                prefetch(rows, row * width + following)
                group[2 * size], group[2 * size + 1] = digest, batch.parcels[2 * parcel] + 8 * row * width
                size += 1
                if size == GROUP:
                    _insert_group(shard, group, size, width)
                    size = 0
        _insert_group(shard, group, size, width)


@kernel
def reindex(batch: Delivery, number: int) -> None:
    """Fill one shard's empty index from its log."""
    shard, width, digests = at(batch.shards, number * SHARD_SIZE), batch.width, batch.scratch
    log, index, mask, count = words_in(shard, LOG), ints_in(shard, INDEX), shard[MASK], shard[COUNT]
    for start in range(0, count, GROUP):
        size = min(GROUP, count - start)
        for member in range(size):
            digests[member] = _hash(at(log, (start + member) * width), width)
            prefetch(index, digests[member] & mask)
        for member in range(size):
            bucket = _bucket(digests[member], mask)
            while index[bucket + BUCKET - 1] != 0:
                bucket = (bucket + BUCKET) & mask
            place = lowest_bit(matches(at(index, bucket), -1, 0), bucket)
            index[place] = _tag(digests[member], mask) | (start + member + 1)


@kernel
def locate(batch: Delivery, _: int) -> None:
    """Number each row by its shard's entry of `offsets` plus its position there; -1 if it is absent."""
    width, digests, shift = batch.width, batch.scratch, 64 - batch.shard_bits
    for start in range(0, batch.count, GROUP):
        size = min(GROUP, batch.count - start)
        for member in range(size):
            digests[member] = _hash(at(batch.rows, (start + member) * width), width)
            shard = at(batch.shards, shift_right(digests[member], shift) * SHARD_SIZE)
            prefetch(ints_in(shard, INDEX), digests[member] & shard[MASK])
        for member in range(size):
            shard = at(batch.shards, shift_right(digests[member], shift) * SHARD_SIZE)
            _prefetch_row(shard, width, digests[member])
        for member in range(size):
            number = shift_right(digests[member], shift)
            shard = at(batch.shards, number * SHARD_SIZE)
            place = _probe(shard, at(batch.rows, (start + member) * width), width, digests[member])
            entry = ints_in(shard, INDEX)[place] & shard[MASK] if place >= 0 else 0
            batch.out[start + member] = batch.offsets[number] + entry - 1 if entry else -1


EXPORTS = tuple((function, (DELIVERY, INT)) for function in (partition, insert, reindex, locate))
