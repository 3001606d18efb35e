"""Takes steps under symmetry, and emits one representative for all the renamings of each successor.

A member's *signature* is the sum of the marks that it gets from the values of a state, and no renaming
changes it. Sorting the members by signature therefore picks the same state from any of them, except for ties,
which `ties.py` settles. The result is always a true renaming of the successor. So if two different sums were
ever equal by chance, that could cost a duplicate state but never hide one.
"""

from syndrome.engine.compiled.abi import HEADER, LANES, MARKS, Tables, Work
from syndrome.engine.compiled.primitives import (
    INT,
    TABLES,
    VECTOR,
    VOID,
    WORDS,
    WORK,
    Pointer,
    Vector,
    add_parts,
    at,
    combine,
    copy_state,
    inline,
    kernel,
    load_vector,
    minus,
    plus,
    spread,
    store,
    typed,
)
from syndrome.engine.compiled.renaming import MEMBERS_MASK, RANKS, SIGNATURES, add_pieces, pack, profile, rank
from syndrome.engine.compiled.ties import break_ties
from syndrome.engine.compiled.walking import check_step, child, emit, source_state, unpack


@inline
def _sign_further_members(tables: Tables, work: Work) -> None:
    """Sum afresh the successor's signatures for the members that the first vector has no room for."""
    for first in range(LANES, tables.members, LANES):
        total = spread(0)
        for number in range(tables.movables):
            slot = tables.movable[number] + 0
            marks = at(profile(tables, slot, work.ids[tables.slots + slot] + 0), MARKS + first)
            total = plus(total, load_vector(marks))
        store(at(work.scratch, SIGNATURES + first), total)


@kernel
def _enter(tables: Tables, work: Work) -> None:
    """Sign the current state and list its pieces and relations, so that a step need only adjust them."""
    total, pieces, relations, related = spread(0), 0, 0, 0
    for number in range(tables.movables):
        slot = tables.movable[number] + 0
        value = work.ids[slot] + 0
        held = profile(tables, slot, value)
        total, members = plus(total, load_vector(at(held, MARKS))), held[HEADER] & MEMBERS_MASK
        work.relations[2 * relations], work.relations[2 * relations + 1] = slot, members
        relations += members != 0
        related |= members
        pieces = add_pieces(tables, work.pieces, pieces, slot, value)
    store(work.signatures, total)
    work.piece_count, work.relation_count, work.related = pieces, relations, related


@typed(VOID(TABLES, WORK, WORDS, VECTOR, INT, INT, INT))
def _canonicalize(
    tables: Tables, work: Work, out: Pointer, total: Vector, touched: int, pieces: int, related: int
) -> None:
    """Write the canonical form of the successor in `work.unrenamed`.

    `total` has the signatures of the first members, and `related` has all members that a value may relate.
    """
    store(at(work.scratch, SIGNATURES), total)
    _sign_further_members(tables, work)
    moved, tied = rank(tables, work)
    if tied & related:
        moved = break_ties(tables, work, out, touched, pieces, moved)
    if moved > 0:
        pack(tables, work, out, at(work.scratch, RANKS), pieces)
    elif moved == 0:
        copy_state(out, at(work.unrenamed, 1), tables.width)


@typed(VOID(TABLES, WORK, WORDS, INT))
def _write_successor(tables: Tables, work: Work, out: Pointer, touched: int) -> None:
    total, pieces, related, count = load_vector(work.signatures), work.piece_count, work.related, 0
    for number in range(touched):
        slot = work.touched[number] + 0
        old, new = work.ids[slot] + 0, work.ids[tables.slots + slot] + 0
        was, now = profile(tables, slot, old), profile(tables, slot, new)
        total = plus(total, minus(load_vector(at(now, MARKS)), load_vector(at(was, MARKS))))
        related |= now[HEADER]
        count = add_parts(tables, work.parts, count, slot, old ^ new)
        pieces = add_pieces(tables, work.pieces, pieces, slot, old ^ new)
    combine(tables, at(work.unrenamed, 1), work.current, work.parts, count)
    # A step is judged in the naming in which it was taken.
    if tables.step_checks:
        check_step(tables, work)
    _canonicalize(tables, work, out, total, touched, pieces, related)


@kernel
def take_renamed(tables: Tables, work: Work, unit: int, leaf: int) -> None:
    """Emit a leaf's outcomes in canonical form (see `expand.py`). Leaf 0 announces a new current state."""
    if leaf == 0:
        _enter(tables, work)
        return
    trees, ids, after = tables.trees, work.ids, at(work.ids, tables.slots)
    changing, place = 0, leaf + 1
    for _ in range(trees[leaf]):
        effects = trees[place] + 0
        place += 1
        # Many effects leave their slots as they are, and this first loop drops those without a branch.
        touched, known = 0, True
        for _ in range(effects):
            slot, new = trees[place] + 0, trees[place + 1] + 0
            place += 2
            if new < 0:
                new = child(tables, work, unit, -new, ids[slot] + 0) - 1
                if new < 0:
                    new, known = ids[slot], False
            work.touched[touched], after[slot] = slot, new
            touched += new != ids[slot]
        out = at(work.out, work.emitted * tables.width)
        if touched and known:
            _write_successor(tables, work, out, touched)
        else:
            copy_state(out, work.current, tables.width)
        for number in range(touched):
            after[work.touched[number]] = ids[work.touched[number]]
        changing |= emit(work, unit, effects, touched)
    work.changing = changing


@kernel
def represent(tables: Tables, work: Work) -> None:
    """Replace each state of `todo[position:stop]` by its canonical form."""
    while work.position < work.stop:
        work.source = work.todo[work.position]
        work.stalled = 0
        unpack(tables, work)
        _enter(tables, work)
        copy_state(at(work.unrenamed, 1), work.current, tables.width)
        _canonicalize(tables, work, work.out, load_vector(work.signatures), 0, work.piece_count, work.related)
        if work.full:
            return
        if work.stalled:
            work.deferred[work.deferrals] = work.source
            work.deferrals += 1
        else:
            for word in range(tables.width):
                source_state(tables, work)[word] = work.out[word]
        work.position += 1


EXPORTS = ((take_renamed, (TABLES, WORK, INT, INT)), (represent, (TABLES, WORK)))
