"""A node's own state, where it is reached by an unusual route."""

from spec_support import outcome


def test_next_in_a_roles_function_looks_at_the_node_after_the_step():
    spec = """
        role Node[1]:
            var tag: int = 1
            def grew() = next(tag) >= tag
            action drop when tag > 0: tag -= 1
        step grows: all(n.grew() for n in Node)
    """
    assert outcome(spec) == "grows"


def test_an_await_in_a_loop_keeps_the_locals_that_only_its_message_uses():
    spec = """
        network unordered
        role Server[1]:
            on Store(t: int):
                assert t == 5
                reply
        role Client["w"]:
            operation write(v: Value):
                t, turns = 5, 0
                while turns < 2:
                    await 1 of Server.Store(t)
                    turns += 1
    """
    assert outcome(spec) == "holds"


def test_a_client_can_end_its_own_operation_while_changing_its_variables():
    spec = """
        network unordered
        role Server[1]:
            operation write(v: Value) from Client c:
                send Ack() to c
        role Client["w.w"]:
            var acks: int = 0
            on Ack():
                acks += 1
                respond to self
        reachable both: Client[0].acks == 2
    """
    assert outcome(spec) == "holds"
