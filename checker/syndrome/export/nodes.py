"""A node's state as a TLA+ record, and what its failure does."""

from syndrome.export import text as tla
from syndrome.export.expressions import TlaExpressions
from syndrome.export.paths import ME, CodePath
from syndrome.export.translation import NET, TASKS, WINDOWS
from syndrome.lang import declarations as d
from syndrome.lang.environment import ISOLATED


def address(role: str | None, node: str) -> str:
    return tla.tuple_of([tla.quoted(str(role)), node])


class Nodes:
    """Reads and changes the record of the node that is running on a path, and makes that node fail."""

    def __init__(self, expr: TlaExpressions) -> None:
        self.expr, self.path, self.translation = expr, expr.path, expr.translation
        self.world = self.translation.world

    @property
    def here(self) -> str:
        return address(self.path.role, self.path.read("@self"))

    def update(self, key: object, operator: str, *arguments: str) -> None:
        place = self.translation.place(key)
        self.path.places[place] = tla.call(operator, self.path.read(place), *arguments)

    def set_own(self, selector: str, value: str) -> None:
        self.path.places[ME] = tla.updated(self.path.places[ME], selector, value)

    def fixed(self, owner: d.Network | d.Fault | None, word: str) -> str | None:
        """The value of an option such as `at most`."""
        value = self.translation.option(owner, word)
        return self.expr.at_top(self.path)(value) if value else None

    def stable_quorum(self) -> str:
        faults = self.translation.spec.one(d.Faults)
        value = faults.assumptions[0].value if faults else None
        assert value
        return self.translation.helper("StableQuorum", [], lambda path: self.expr.at_top(path)(value))

    def fresh(self, role: str) -> str:
        """The name of the operator that gives a node's first state."""

        def body(path: CodePath, node: str) -> str:
            translation = self.translation
            path.role, path.places["@self"] = role, node
            ours = {"health": '"active"', "frame": "None", "started": "0", TASKS: "<<>>"}
            has = [role in self.world.faults, translation.has_frame(role), translation.is_client(role)]
            has.append(translation.has_tasks(role))
            variables = translation.spec.variables(role)
            theirs = (
                (translation.node_field(each), self.expr.at_top(path)(each.value)) for each in variables
            )
            return tla.record(
                [*(pair for pair, wanted in zip(ours.items(), has, strict=True) if wanted), *theirs]
            )

        return self.translation.helper(f"{role}_start", ["self"], body)

    def by_role(self, name: str, field: str, roles: list[str], otherwise: str) -> str:
        """An operator that gives a field of any node, by its address."""

        def body(_: CodePath, node: str) -> str:
            text = otherwise
            for role in roles:
                state = f"{self.translation.variables['role', role]}[{node}[2]]"
                text = tla.conditional(f"{node}[1] = {tla.quoted(role)}", f"{state}.{field}", text)
            return text

        return self.translation.helper(name, ["node"], body)

    def health_of(self, node: str) -> str:
        return tla.call(self.by_role("HealthOf", "health", list(self.world.faults), '"active"'), node)

    def are_apart(self, first: str, second: str) -> str:
        side = self.by_role("IsIsolated", ISOLATED, list(self.world.sides), "FALSE")
        return f"{tla.call(side, first)} # {tla.call(side, second)}"

    def is_awaited(self, message: str, key: str | None) -> str:
        """Whether the message belongs to the call of the running node's task, or with None to any call."""
        awaits = tla.call("Awaits", self.here, message)
        return f"{awaits} /\\ {message}.task_key = {key}" if key and self.world.task_routines else awaits

    def end_call(self, key: str | None = None) -> None:
        path, m = self.path, self.path.scope.inner("stale")
        stale = f"LAMBDA {m} : {self.is_awaited(m, key)}"
        self.update(NET, *(("Unmark", stale) if self.world.task_routines else ("EndCall", self.here)))
        for role in (each for each in self.world.nodes if each in self.world.late_repliers):
            place, node = self.translation.place(("role", role)), path.scope.inner("node")
            states, disowned = path.read(place), f"DisownedTasks(@, {stale})"
            changed = f"[{states}[{node}] EXCEPT !.{TASKS} = {disowned}]"
            if role == path.role:
                path.places[ME] = f"[{path.read(ME)} EXCEPT !.{TASKS} = {disowned}]"
            path.places[place] = path.bind(role.lower(), f"[{node} \\in DOMAIN {states} |-> {changed}]")
        if self.path.role in self.translation.window_roles:
            self.update(WINDOWS, "WindowsCallEnded", self.here, self.stable_quorum())

    def _has_windows(self, role: str) -> bool:
        return bool(
            self.translation.window_roles and self.world.stability and self.world.stability.role == role
        )

    def may_fail(self) -> str:
        """Whether the running node may fail now. Within a step, only the windows can have changed."""
        role = str(self.path.role)
        windows = [self.path.read(self.translation.place(WINDOWS))] if self._has_windows(role) else []

        def body(path: CodePath, *parameters: str) -> str:
            return tla.conjunction(Nodes(self.expr.at_top(path))._conditions(role, *parameters))

        name = self.translation.helper(f"{role}_may_fail", ["self", *["open"] * len(windows)], body)
        return tla.call(name, self.path.read("@self"), *windows)

    def _conditions(self, role: str, node: str, windows: str = "") -> list[str]:
        translation, rule, stability = self.translation, self.translation.fault(role), self.world.stability
        other = self.path.scope.fresh("other")
        states = translation.variables["role", role]
        others = f"{other} \\in {self.expr.domain(role)} \\ {{{node}}} : {states}[{other}]"
        conditions = []
        if among := self.fixed(rule, "among"):
            conditions.append(f"{node} \\in {tla.term(among)}")
        if budget := self.fixed(rule, "at most"):
            conditions.append(f"{translation.variables['failures', role]} < {tla.term(budget)}")
        if together := self.fixed(rule, "concurrently"):
            conditions.append(f'Cardinality({{{others}.health # "active"}}) < {tla.term(together)}')
        if stability and stability.role == role:
            conditions.append(f'Cardinality({{{others}.health # "crashed"}}) >= {self.stable_quorum()}')
        if windows:
            conditions.append(tla.call("CanSpare", windows, node, self.stable_quorum()))
        if windows and stability and stability.hears_candidates_only:
            frame = self.by_role("FrameOf", "frame", sorted(self.world.callers), "None")
            heard = f"Senders({frame}({other}).heard)"
            conditions.append(f"\\A {other} \\in Callers({windows}, {node}) : {node} \\notin {heard}")
        return conditions

    def fail(self) -> None:
        path, translation, role = self.path, self.translation, str(self.path.role)
        node, stability = path.read("@self"), self.world.stability
        if ("failures", role) in translation.variables:
            place = translation.place(("failures", role))
            path.places[place] = f"{path.read(place)} + 1"
        failed = translation.helper(
            f"{role}_failed", ["self", "me"], lambda _, *names: self._failed(role, *names)
        )
        path.places[ME] = tla.call(failed, node, path.read(ME))
        if role in self.world.callers:
            self.end_call()
        if not self.world.faults[role].repairs and NET in translation.variables:
            self.update(NET, "Disconnect", self.here)
        if self._has_windows(role):
            if stability and stability.hears_candidates_only:
                self.update(NET, "Disowned", path.read(translation.place(WINDOWS)), self.here)
            self.update(WINDOWS, "WindowsStruck", node)

    def _failed(self, role: str, node: str, state: str) -> str:
        translation = self.translation
        text = tla.updated(state, ".health", '"crashed"')
        text = tla.updated(text, ".frame", "None") if translation.has_frame(role) else text
        text = tla.updated(text, f".{TASKS}", "<<>>") if translation.has_tasks(role) else text
        for variable in translation.spec.variables(role) if self.world.faults[role].forgets else ():
            if not (variable.ghost or variable.durable):
                field = f".{translation.node_field(variable)}"
                text = tla.updated(text, field, tla.call(self.fresh(role), node) + field)
        return text
