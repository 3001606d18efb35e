\* The network has a queue for each link with messages on it. A batch has at most one for each receiver.
Post(net, batch) ==
    With(batch, LAMBDA B :
         [link \in {LinkOf(m) : m \in B} |-> Append(Lookup(net, link, <<>>), CHOOSE m \in B : m.to = link[2])] @@ net)

InOrder == TRUE

Deliverable(net) == {Head(net[link]) : link \in DOMAIN net}

TakeAt(net, link, i) ==
    IF Len(net[link]) = 1 THEN Without(net, {link})
    ELSE [net EXCEPT ![link] = SubSeq(@, 1, i - 1) \o SubSeq(@, i + 1, Len(@))]

Take(net, m) == TakeAt(net, LinkOf(m), 1)

AfterLoss(net) == UNION {{TakeAt(net, link, i) : i \in 1..Len(net[link])} : link \in DOMAIN net}

AfterLossOn(net, Cut(_)) ==
    UNION {{TakeAt(net, link, i) : i \in 1..Len(net[link])} : link \in {each \in DOMAIN net : Cut(each)}}

Travelling(net) == UNION {Image(net[link]) : link \in DOMAIN net}

CountMessages(net, Test(_)) == Total(Mapped(Listed(DOMAIN net), LAMBDA link : Len(SelectSeq(net[link], Test))))

Disconnect(net, node) == Without(net, {link \in DOMAIN net : link[2] = node})

Unmark(net, Stale(_)) ==
    [link \in DOMAIN net |-> Mapped(net[link], LAMBDA m : IF Stale(m) THEN Unmarked(m) ELSE m)]

WithinCapacity(net, capacity) == \A link \in DOMAIN net : Len(net[link]) <= capacity
