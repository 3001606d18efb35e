\* A task is a run of an action, a handler or a server's operation that waits. A node maps the key of each of its
\* tasks to a record. The awaited messages of a task's call carry its key, and all others carry NoTask.
MostTasks == 8

NewTaskKey(tasks, name, most) ==
    IF \A number \in 0..(most - 1) : <<name, number>> \in DOMAIN tasks
    THEN Assert(FALSE, "a node has more tasks of one routine than MostTasks; raise that number")
    ELSE <<name, CHOOSE number \in 0..(most - 1) :
                    <<name, number>> \notin DOMAIN tasks /\ \A less \in 0..(number - 1) : <<name, less>> \in DOMAIN tasks>>

IsUnderWay(tasks, name, about) == \E key \in DOMAIN tasks : key[1] = name /\ tasks[key].about = about

\* What a waiting handler keeps of its request, in order to reply to it.
RequesterOf(m) == [type |-> m.type, from |-> m.from, to |-> m.to, mode |-> m.mode, task_key |-> m.task_key]

\* A reply that a waiting handler has yet to send will come too late.
DisownedTasks(tasks, Stale(_)) ==
    [key \in DOMAIN tasks |-> IF tasks[key].requester # None /\ Stale(tasks[key].requester)
                              THEN [tasks[key] EXCEPT !.requester = Unmarked(@)] ELSE tasks[key]]
