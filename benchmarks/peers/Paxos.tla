------------------------------- MODULE Paxos -------------------------------
(* Single-decree Paxos with one set of all the messages ever sent, written  *)
(* for TLC in the usual way: actions draw their messages from the set. It   *)
(* has the same states as specs/classics/paxos.syn. A ballot or a value of  *)
(* -1 means that there has been no vote.                                    *)
EXTENDS Integers, FiniteSets

CONSTANT Ballots

Acceptor == 0..2
Value == 0..1
Ballot == 0..(Ballots - 1)
Quorum == {Q \in SUBSET Acceptor : Cardinality(Q) = 2}

VARIABLES sent, promised, votedIn, votedFor
vars == <<sent, promised, votedIn, votedFor>>

Init ==
    /\ sent = {}
    /\ promised = [a \in Acceptor |-> -1]
    /\ votedIn = [a \in Acceptor |-> -1]
    /\ votedFor = [a \in Acceptor |-> -1]

Send(m) == sent' = sent \cup {m}

StartBallot(b) ==
    /\ Send([type |-> "prepare", ballot |-> b])
    /\ UNCHANGED <<promised, votedIn, votedFor>>

MakePromise(a, m) ==
    /\ m.ballot > promised[a]
    /\ promised' = [promised EXCEPT ![a] = m.ballot]
    /\ Send([type |-> "promise", ballot |-> m.ballot, acceptor |-> a,
             votedIn |-> votedIn[a], votedFor |-> votedFor[a]])
    /\ UNCHANGED <<votedIn, votedFor>>

IsSafe(v, reports) ==
    \E latest \in reports :
        /\ latest.votedIn = -1 \/ latest.votedFor = v
        /\ \A m \in reports : m.votedIn <= latest.votedIn

Propose(b) ==
    /\ ~ \E m \in sent : m.type = "accept" /\ m.ballot = b
    /\ LET promises == {m \in sent : m.type = "promise" /\ m.ballot = b}
           heard == {m.acceptor : m \in promises}
           Allowed(v) == \E Q \in Quorum : Q \subseteq heard /\ IsSafe(v, {m \in promises : m.acceptor \in Q})
       IN  \E v \in {v \in Value : Allowed(v)} : Send([type |-> "accept", ballot |-> b, value |-> v])
    /\ UNCHANGED <<promised, votedIn, votedFor>>

Vote(a, m) ==
    /\ m.ballot >= promised[a]
    /\ promised' = [promised EXCEPT ![a] = m.ballot]
    /\ votedIn' = [votedIn EXCEPT ![a] = m.ballot]
    /\ votedFor' = [votedFor EXCEPT ![a] = m.value]
    /\ Send([type |-> "accepted", ballot |-> m.ballot, value |-> m.value, acceptor |-> a])

Next ==
    \/ \E b \in Ballot : StartBallot(b) \/ Propose(b)
    \/ \E m \in sent :
        \/ m.type = "prepare" /\ \E a \in Acceptor : MakePromise(a, m)
        \/ m.type = "accept" /\ \E a \in Acceptor : Vote(a, m)

Spec == Init /\ [][Next]_vars

Agreement ==
    LET votes == {m \in sent : m.type = "accepted"}
        IsChosen(v) == \E b \in Ballot : Cardinality({m \in votes : m.ballot = b /\ m.value = v}) >= 2
    IN  Cardinality({v \in Value : IsChosen(v)}) <= 1
=============================================================================
