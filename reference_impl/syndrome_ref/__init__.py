"""Storage protocols on real bytes, with a simulator and a TCP runtime.

This package imports nothing of the checker. The two share the format of a recorded run and no more.

Terms:

- A *machine* is one node of a protocol. It takes one *step* at a time and does no I/O. A step is an
  invocation, the receipt of a *packet*, or an internal action, and it leaves the packets to send in a list.
- A *runtime* decides which step comes next and carries the packets. There are two: `simulator` and `tcp`.
- An *event* is one step as `recording` writes it down.

For example, this writes a value to a cluster of three ABD servers, delivering every packet in turn:

    protocol = catalog.find("abd")
    world = World(protocol, protocol.settings(), log=print)
    packets = world.invoke(world.home(0), 0, "write", b"hello").sent
    while packets:
        packets += world.deliver(packets.pop(0)).sent
"""
