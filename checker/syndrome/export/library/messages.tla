\* A message goes from one node to another, and a node is written <<role, id>>.
LinkOf(m) == <<m.from, m.to>>

\* Its mode is "call" or "reply" while somebody awaits the answer, and otherwise "send" or "late".
IsRequest(m) == m.mode \in {"send", "call"}

NoTask == <<"", 0>>

OfNoTask(m) == IF "task_key" \in DOMAIN m THEN [m EXCEPT !.task_key = NoTask] ELSE m

Unmarked(m) == OfNoTask([m EXCEPT !.mode = IF @ = "call" THEN "send" ELSE "late"])

\* Twins are messages that are equal, or will be once nobody awaits them.
Unawaited(m) == OfNoTask([m EXCEPT !.mode = IF IsRequest(m) THEN "send" ELSE "late"])

CountTwins(net, m) == CountMessages(net, LAMBDA other : Unawaited(other) = Unawaited(m))

ReplyMode(m) == IF m.mode = "call" THEN "reply" ELSE "late"

Awaits(node, m) == (m.mode = "call" /\ m.from = node) \/ (m.mode = "reply" /\ m.to = node)

\* From now on the node awaits no reply to what it has sent.
EndCall(net, node) == Unmark(net, LAMBDA m : Awaits(node, m))

InFlight(net, type) == CountMessages(net, LAMBDA m : m.type = type /\ IsRequest(m))

Matches(m, pattern) == \A field \in DOMAIN pattern : field \in DOMAIN m /\ m[field] = pattern[field]

Senders(replies) == {m.from[2] : m \in replies}

\* Only the first reply of each node counts.
Hearing(replies, m) == IF m.from[2] \in Senders(replies) THEN replies ELSE replies \cup {m}

\* Stability: each sender has a list of open windows, one for each send to the whole role. A window closes
\* when enough of its candidates are done, and no crash may leave it with too few. `ahead` pairs a candidate with
\* the number of twins that stand before its message in a queue, if there are any.
CandidatesOf(window) == {m.to[2] : m \in window.waiting} \cup window.replied \cup window.done

StruckFrom(window, id) ==
    [waiting |-> {m \in window.waiting : m.to[2] # id}, replied |-> window.replied \ {id}, done |-> window.done \ {id},
     ahead |-> {pair \in window.ahead : pair[1] # id}]

WithWindows(windows, sender, list, needed) ==
    [windows EXCEPT ![sender] = SelectSeq(list, LAMBDA window : Cardinality(window.done) < needed)]

WindowOpened(windows, net, sender, batch, candidates, needed) ==
    IF candidates = None THEN windows
    ELSE LET waiting == {m \in batch : m.to[2] \in candidates}
             ahead == {<<m.to[2], CountTwins(net, m) - 1>> : m \in {each \in waiting : InOrder /\ CountTwins(net, each) > 1}}
             window == [waiting |-> waiting, replied |-> {}, done |-> {}, ahead |-> ahead]
         IN WithWindows(windows, sender, Append(windows[sender], window), needed)

MovedUp(window, taken) ==
    IF \A m \in window.waiting : Unawaited(m) # Unawaited(taken) THEN window
    ELSE [window EXCEPT !.ahead = {IF pair[1] = taken.to[2] THEN <<pair[1], pair[2] - 1>> ELSE pair : pair \in @} \ {<<taken.to[2], 0>>}]

\* Without order, equal messages of two sends cannot be told apart, so the one consumed may belong to either window.
AfterConsuming(windows, m, replyCounts, needed) ==
    LET before == windows[m.from]
        list == Mapped(before, LAMBDA window : MovedUp(window, m))
        id == m.to[2]
        waiting == {i \in 1..Len(list) : m \in before[i].waiting /\ \A pair \in before[i].ahead : pair[1] # id}
        through(window) == IF replyCounts THEN [StruckFrom(window, id) EXCEPT !.replied = @ \cup {id}]
                           ELSE [StruckFrom(window, id) EXCEPT !.done = @ \cup {id}]
    IN IF waiting = {} THEN {[windows EXCEPT ![m.from] = list]}
       ELSE {WithWindows(windows, m.from, [list EXCEPT ![i] = through(list[i])], needed) : i \in waiting}

WindowsHeard(windows, m, needed) ==
    LET heard(window) == [window EXCEPT !.replied = @ \ {m.from[2]}, !.done = @ \cup (window.replied \cap {m.from[2]})]
    IN WithWindows(windows, m.to, Mapped(windows[m.to], heard), needed)

WindowsCallEnded(windows, sender, needed) ==
    LET ended(window) == [waiting |-> {[m EXCEPT !.mode = "send"] : m \in window.waiting},
                          replied |-> {}, done |-> window.done \cup window.replied, ahead |-> window.ahead]
    IN WithWindows(windows, sender, Mapped(windows[sender], ended), needed)

CanSpare(windows, id, needed) ==
    \A sender \in DOMAIN windows : \A window \in Image(windows[sender]) : Cardinality(CandidatesOf(window) \ {id}) >= needed

\* The senders that still await a call in whose window this node is a candidate.
Callers(windows, id) ==
    {sender \in DOMAIN windows : \E window \in Image(windows[sender]) :
        id \in CandidatesOf(window) /\ (window.replied # {} \/ \E m \in window.waiting : m.mode = "call")}

\* Those senders no longer count the node's reply.
Disowned(net, windows, node) ==
    Unmark(net, LAMBDA m : node \in {m.from, m.to} /\ \E sender \in Callers(windows, node[2]) :
                           Awaits(sender, m) /\ (IF m.mode = "call" THEN m.to ELSE m.from) = node)

WindowsStruck(windows, id) ==
    [sender \in DOMAIN windows |-> Mapped(windows[sender], LAMBDA window : StruckFrom(window, id))]
