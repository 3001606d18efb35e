"""When a node may fail, and what its failure does."""

from __future__ import annotations

from operator import add
from typing import TYPE_CHECKING, Any

from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.lang.effects import effects
from syndrome.semantics import channels, windows
from syndrome.semantics.layout import ACTIVE, CRASHED, FIRST_VARIABLE, FRAME, STARTED, Node
from syndrome.semantics.transaction import Transaction
from syndrome.semantics.world import FaultLimit, FaultRule, Stability, World

if TYPE_CHECKING:
    from syndrome.semantics.step import Step


def can_spend(step: Transaction, budget: FaultLimit) -> bool:
    return budget.limit is None or step.get(budget.slot) < budget.limit


def spend(step: Transaction, budget: FaultLimit) -> None:
    if budget.limit is not None:
        step.update(budget.slot, (add, 1))


def may_fail(step: Step, node: Node) -> bool:
    world = step.world
    rule, stability = world.faults[node.role], world.stability
    if (rule.among is not None and node.id not in rule.among) or not can_spend(step, rule.budget):
        return False
    if step.status(node) == CRASHED:
        return False
    others = [other for other in world.nodes[node.role] if other is not node]
    if (
        rule.concurrently is not None
        and sum(step.status(each) != ACTIVE for each in others) >= rule.concurrently
    ):
        return False
    if stability is None or stability.role != node.role:
        return True
    # Enough nodes must be left for the next send to the whole role, which would otherwise block for good.
    if sum(step.status(each) != CRASHED for each in others) < stability.needed:
        return False
    return all(_can_spare(step, stability, sender, node) for sender in world.all_nodes)


def _can_spare(step: Step, stability: Stability, sender: Node, node: Node) -> bool:
    """Whether the sender's open windows allow the node to crash."""
    if sender.windows is None:
        return True
    if not step.view(sender.windows, (windows.can_spare, node.id, stability.needed)):
        return False
    return not (_is_promised(step, stability, sender, node) and step.view(sender.slot, (_has_heard, node.id)))


def _is_promised(step: Step, stability: Stability, sender: Node, node: Node) -> bool:
    """Whether `sender` may count the node's reply only as long as the node stays up."""
    if sender.windows is None or not stability.hears_candidates_only:
        return False
    return bool(step.view(sender.windows, (windows.is_called, node.id)))


def _has_heard(state: tuple[Any, ...], node_id: Any) -> bool:
    return state[FRAME] is not None and any(sender == node_id for sender, _ in state[FRAME].heard)


def fail(step: Step, node: Node) -> None:
    """Stop or crash the node, and end its call. One that never returns also loses its incoming channels."""
    world = step.world
    rule, stability = world.faults[node.role], world.stability
    variables = enumerate(world.spec.variables(node.role), FIRST_VARIABLE)
    kept = tuple(position for position, each in variables if _survives(each, rule))
    spend(step, rule.budget)
    step.update(node.slot, (_failed, node.fresh, (STARTED, *kept)))
    if node.role in world.callers:
        step.end_call(node)
    if not rule.repairs:
        for slot in node.incoming.values():
            step.set(slot, None)
    if stability and stability.role == node.role:
        for sender in world.all_nodes:
            if _is_promised(step, stability, sender, node):
                step.update(sender.outgoing[node], (channels.unmark_calls, world.inert))
                step.update(sender.incoming[node], (channels.unmark_replies, world.reduce))
            if sender.windows is not None:
                step.update(sender.windows, (windows.struck, node.id))


def _failed(state: tuple[Any, ...], fresh: tuple[Any, ...], kept: tuple[int, ...]) -> tuple[Any, ...]:
    return CRASHED, *(
        state[position] if position in kept else fresh[position] for position in range(1, len(state))
    )


def _survives(variable: d.Variable, rule: FaultRule) -> bool:
    return variable.ghost or variable.durable or not rule.forgets


def may_undo(world: World, routine: d.Routine) -> bool:
    """Whether a whole step of this action or handler might change nothing, while half of it does.

    An example is `busy = true`, a send that is dropped, and `busy = false`. A failure at the send leaves
    `busy` true, which no crash between steps could. This takes two assignments in one step to a variable
    that survives the failure. A handler must also resend its own message, or it changes its channel.
    """
    rule = world.faults.get(str(routine.role))
    if rule is None or not rule.midway:
        return False
    does = effects(routine.body)
    if not any(each.kind == "send" and (routine.kind != "on" or each.subject is routine) for each in does):
        return False
    loops = (node for node in s.walk(routine.body) if isinstance(node, s.For | s.While))
    run_once = {*s.walk(routine.body)} - {*s.walk(loops)}
    writes = [each for each in does if each.kind == "write" and _survives(each.subject, rule)]
    variables = {each.subject for each in writes}
    return len(variables) < len(writes) or any(each.node not in run_once for each in writes)
