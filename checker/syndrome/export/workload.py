"""The clients' scripts as a TLA+ constant, and how far a client has come in its own."""

from syndrome.export import text as tla
from syndrome.export.expressions import TlaExpressions
from syndrome.export.paths import CodePath
from syndrome.export.translation import HISTORY, TlaTranslation
from syndrome.semantics.workload import Request

AT_SERVER = '[at |-> "its home server"]'
"""The frame of a client whose operation is in a server's hands."""


def scripts(translation: TlaTranslation) -> str:
    def request(each: Request) -> str:
        fields = {
            "id": str(each.id),
            "name": tla.quoted(each.operation or "*"),
            "keys": tla.tuple_of(map(str, each.arguments)),
            "value": str(each.value),
        }
        return tla.record(fields.items())

    def body(_: CodePath) -> str:
        listed = enumerate(translation.system.program.workload.scripts)
        return "\n@@ ".join(f"({c} :> {tla.tuple_of(map(request, each.requests))})" for c, each in listed)

    return translation.helper("Scripts", [], body, 'What each client does. The name "*" is any operation.')


def current_request(translation: TlaTranslation, state: str, client: str) -> str:
    return f"{scripts(translation)}[{client}][{state}.started]"


class Clients:
    """Writes the tests and values that concern a client's script, such as whether it may invoke."""

    def __init__(self, expr: TlaExpressions) -> None:
        assert expr.translation.spec.clients
        self.expr, self.translation = expr, expr.translation
        self.role = expr.translation.spec.clients.name
        self.states = self.translation.variables["role", self.role]
        self.workload = self.translation.system.program.workload

    def next_request(self, client: str) -> str:
        return f"{scripts(self.translation)}[{client}][{self.states}[{client}].started + 1]"

    def has_finished(self, client: str) -> str:
        def body(_: CodePath, c: str) -> str:
            idle = f"{self.states}[{c}].frame = None /\\ ~{self._has_more(c)}"
            return tla.disjunction([*(f'{health} # "active"' for health in self._health(c)), idle])

        return tla.call(self.translation.helper("HasFinished", ["c"], body), client)

    def may_invoke(self, client: str, operation: str) -> str:
        def body(path: CodePath, c: str, name: str) -> str:
            conditions = [f'{health} = "active"' for health in self._health(c)]
            conditions += [f"{self.states}[{c}].frame = None", self._has_more(c)]
            conditions.append(f'{self.next_request(c)}.name \\in {{{name}, "*"}}')
            if any(script.phase for script in self.workload.scripts):
                other, phase = (
                    path.scope.fresh("other"),
                    self._table("Phases", [e.phase for e in self.workload.scripts]),
                )
                earlier = f"{other} \\in {self.expr.domain(self.role)} : {phase}[{other}] < {phase}[{c}]"
                conditions.append(f"\\A {earlier} => {self.has_finished(other)}")
            return tla.conjunction(conditions)

        return tla.call(
            self.translation.helper("MayInvoke", ["c", "name"], body), client, tla.quoted(operation)
        )

    def host(self, client: str, role: str) -> str:
        """The server that runs the client's operations. Those without a home are spread over the servers."""
        homes, spread = (
            [each.home for each in self.workload.scripts],
            f"{client} % Cardinality({self.expr.domain(role)})",
        )
        if None not in homes:
            return self.expr.home(client)
        if all(home is None for home in homes):
            return spread
        return tla.call("Lookup", self.expr.home(client).removesuffix(f"[{client}]"), client, spread)

    def _table(self, name: str, values: list[int]) -> str:
        return self.translation.helper(
            name, [], lambda _: tla.function_of((str(c), str(v)) for c, v in enumerate(values))
        )

    def _health(self, client: str) -> list[str]:
        return [f"{self.states}[{client}].health"] if self.role in self.translation.world.faults else []

    def _has_more(self, client: str) -> str:
        def body(_: CodePath, c: str) -> str:
            budget, history = self.workload.budget, self.translation.variables[HISTORY]
            more = f"{self.states}[{c}].started < Len({scripts(self.translation)}[{c}])"
            return more if budget is None else f"{more} /\\ Len({history}) < {budget}"

        return tla.call(self.translation.helper("HasMore", ["c"], body), client)
