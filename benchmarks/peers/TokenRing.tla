----------------------------- MODULE TokenRing -----------------------------
(* Dijkstra's self-stabilising ring of counters, from every initial state.  *)
(* It has the same states as token_ring.syn.                                *)
EXTENDS Integers

CONSTANTS N, M

Node == 0..(N - 1)

VARIABLE c

Init == c \in [Node -> 0..(M - 1)]

Move(i) ==
    IF i = 0
    THEN c[0] = c[N - 1] /\ c' = [c EXCEPT ![0] = (c[N - 1] + 1) % M]
    ELSE c[i] # c[i - 1] /\ c' = [c EXCEPT ![i] = c[i - 1]]

Next == \E i \in Node : Move(i)

Spec == Init /\ [][Next]_c /\ WF_c(Next)

OneToken ==
    \E i \in 0..N :
        /\ \A j \in 0..(i - 1) : c[j] = c[0]
        /\ \A j \in i..(N - 1) : c[j] = (c[0] - 1) % M

Stabilises == <>[]OneToken
=============================================================================
