\* The history lists the operations invoked so far, by id.
Invoked(history, op) ==
    With(op, LAMBDA new : SelectSeq(history, LAMBDA other : other.id < new.id) \o <<new>>
                          \o SelectSeq(history, LAMBDA other : other.id > new.id))

Completed(history) == {op.id : op \in {each \in Image(history) : each.done}}

Returned(history, id, value) ==
    Mapped(history, LAMBDA op :
           IF op.id # id THEN op
           ELSE IF (op.kind = "read") # (value # None) THEN Fail("a read returns a value, and nothing else does")
           ELSE [op EXCEPT !.done = TRUE, !.value = IF value = None THEN @ ELSE value])

\* The argument that the workload gives, or else any.
Arguments(request, i, domain) == IF i <= Len(request.keys) THEN {request.keys[i]} ELSE domain

\* A pending write may or may not have taken effect, and a pending read says nothing.
Accesses(ops) == {op \in ops : op.kind = "write" \/ (op.kind = "read" /\ op.done)}

\* Whether the operations can be put in a row that respects Before, in which each read finds the latest write.
Serializable(ops, Before(_, _)) ==
    LET RECURSIVE from(_, _)
        from(left, store) ==
            \/ \A op \in left : ~op.done
            \/ \E op \in left :
                 /\ op.kind = "read" => op.value = Lookup(store, op.key, Initial)
                 /\ \A other \in left : ~Before(other, op)
                 /\ \E rest \in {left \ {op}}, after \in {(op.key :> op.value) @@ store} : from(rest, after)
    IN \E all \in {ops} : from(all, <<>>)

ProgramOrder(a, b) == a.client = b.client /\ a.id < b.id

Linearizable(ops) == Serializable(Accesses(ops), LAMBDA a, b : a.id \in b.after)

Sequential(ops) == Serializable(Accesses(ops), ProgramOrder)

\* No value is written twice, so a read names the write that it reads from.
ReadsFrom(r, w) == r.kind = "read" /\ w.kind = "write" /\ w.key = r.key /\ w.value = r.value

IdPairs(ops, Related(_, _)) == {<<p[1].id, p[2].id>> : p \in {q \in ops \X ops : Related(q[1], q[2])}}

CausalOrder(ops) == Closure(IdPairs(ops, LAMBDA a, b : ProgramOrder(a, b) \/ ReadsFrom(b, a)))

IsAcyclic(closed) == \A p \in closed : p[1] # p[2]

\* The writes to its key that a read has seen, other than the one that it returns.
Rivals(ops, order, r) == {w \in ops : w.kind = "write" /\ w.key = r.key /\ w.value # r.value /\ <<w.id, r.id>> \in order}

\* Every read returns a write that no write in its causal past has overwritten.
ReadsAreFresh(ops, order) ==
    /\ IsAcyclic(order)
    /\ \A r \in ops : r.kind = "read" =>
          IF r.value = Initial THEN Rivals(ops, order, r) = {}
          ELSE \E w \in ops : ReadsFrom(r, w) /\ \A rival \in Rivals(ops, order, r) : <<w.id, rival.id>> \notin order

CausalWeak(history) == \E ops \in {Accesses(history)} : \E order \in {CausalOrder(ops)} : ReadsAreFresh(ops, order)

\* Causal convergence: one order of the writes also explains each read's choice among those that it has seen.
Causal(history) ==
    \E ops \in {Accesses(history)} : \E order \in {CausalOrder(ops)} :
        /\ ReadsAreFresh(ops, order)
        /\ IsAcyclic(Closure(order \cup IdPairs(ops, LAMBDA a, b :
                                                \E r \in ops : ReadsFrom(r, b) /\ a \in Rivals(ops, order, r))))

\* Causal memory: each client's reads fit in one order with all the writes.
CausalMemory(history) ==
    \E ops \in {Accesses(history)} : \E order \in {CausalOrder(ops)} :
        /\ ReadsAreFresh(ops, order)
        /\ \A client \in {op.client : op \in ops} :
              Serializable({op \in ops : op.kind = "write" \/ op.client = client}, LAMBDA a, b : <<a.id, b.id>> \in order)
