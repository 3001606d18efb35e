\* The network is a bag of messages. A batch has at most one message for each receiver.
Post(net, batch) == [m \in batch |-> Lookup(net, m, 0) + 1] @@ net

InOrder == FALSE

Deliverable(net) == DOMAIN net

Take(net, m) == IF net[m] = 1 THEN Without(net, {m}) ELSE [net EXCEPT ![m] = @ - 1]

AfterLoss(net) == {Take(net, m) : m \in DOMAIN net}

AfterLossOn(net, Cut(_)) == {Take(net, m) : m \in {each \in DOMAIN net : Cut(LinkOf(each))}}

Travelling(net) == DOMAIN net

CountMessages(net, Test(_)) == Total(Mapped(Listed({m \in DOMAIN net : Test(m)}), LAMBDA m : net[m]))

Disconnect(net, node) == Without(net, {m \in DOMAIN net : m.to = node})

Unmark(net, Stale(_)) ==
    With({m \in DOMAIN net : Stale(m)}, LAMBDA stale :
         IF stale = {} THEN net
         ELSE [u \in {Unmarked(m) : m \in stale} |->
                  Lookup(net, u, 0) + Total(Mapped(Listed({m \in stale : Unmarked(m) = u}), LAMBDA m : net[m]))]
              @@ Without(net, stale))

WithinCapacity(net, capacity) ==
    \A m \in DOMAIN net : CountMessages(net, LAMBDA other : LinkOf(other) = LinkOf(m)) <= capacity
