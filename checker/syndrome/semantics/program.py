"""A typed spec compiled to Python functions: the one evaluator."""

from collections.abc import Callable, Mapping
from itertools import count
from operator import getitem
from typing import Any

from syndrome.errors import EvaluationError, Location, problem
from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.lang.spec import Spec
from syndrome.lang.types import Type
from syndrome.model.interface import Op, apply
from syndrome.semantics import library, spelling
from syndrome.semantics.awaiting import AwaitPoint, AwaitSite, await_points, await_sites
from syndrome.semantics.domains import count_values, list_values
from syndrome.semantics.emit_expressions import Emitter
from syndrome.semantics.emit_formulas import FormulaEmitter
from syndrome.semantics.emit_statements import RoutineEmitter
from syndrome.semantics.failures import FAILURES as FAILURES
from syndrome.semantics.failures import CodeMap, as_error, failure_of
from syndrome.semantics.listing import Listing
from syndrome.semantics.printing import Printer
from syndrome.semantics.transaction import Transaction, checked
from syndrome.semantics.values import Case, Failure, Member, RecordValue
from syndrome.semantics.workload import Workload, parse_workload

MAX_DOMAIN = 100_000
MAX_NODES = 64

_part_numbers = count()
"""No two parts have one file name, even in different Programs: a refinement runs two in the same step."""


class Program:
    """The Python functions of a spec, and the values of its constants, which building one evaluates.

    Code is written to a Listing and loaded when it is first asked for. All of it shares the dictionary
    `names`, which is all that it can reach.
    """

    def __init__(self, spec: Spec, given: Mapping[str, Any] | None = None) -> None:
        """`given` has values for parameters, in place of those that the spec's text gives them."""
        self.spec, self._given = spec, given or {}
        self._routines: dict[str, d.Routine] = {}
        self.listing = Listing(spec)
        self.classes: list[type] = []
        self.sorts: list[d.Domain] = [each for each in spec.all(d.Domain) if each.symmetric]
        self.workload = Workload(())
        self.sites: list[AwaitSite] = []
        self.points: list[AwaitPoint] = []
        self.point_at: dict[tuple[int, ...], int] = {}
        """The number of each point, by the numbers of its sites."""
        self.places: dict[str, list[Location | None]] = {}
        """For each file name of the compiled code, the place in the spec of each of its lines."""
        self.passed: set[str] = set()
        """The probes that the compiled code has passed in this process; see `probes.py`."""
        self.names: dict[str, Any] = {
            "__builtins__": {},
            "syntax": self.listing.nodes,
            "passed": self.passed.add,
            "getitem": getitem,
            "guarded": self._guarded,
            "home_of": self._home_of,
            "node_view": self._node_view,
            "existing": _existing,
            "printed": Printer(),
            **library.HELPERS,
            **{spelling.builtin(name): function for name, function in library.BUILTINS.items()},
        }
        self._define_types()
        self._compile_routines(spec.routines("def"), frozenset())
        for definition in spec.constants:
            self._define_constant(definition)
        self._require_shared_sizes()

    def compile_steps(self, skipped: frozenset[s.Statement]) -> None:
        """Compile every routine, leaving out the `skipped` assertions and ghost code."""
        routines = self.spec.all(d.Routine)
        self.sites = await_sites(routines, skipped)
        self.points = await_points(self.sites)
        self.point_at = {tuple(site.number for site in each.sites): n for n, each in enumerate(self.points)}
        self._compile_routines(routines, skipped)

    def function(self, routine: d.Routine) -> Callable[..., Any]:
        return self._function(spelling.routine(routine))

    def resumption(self, site: int) -> Callable[..., Any]:
        return self._function(f"resume{site}")

    def condition(self, site: AwaitSite) -> Callable[..., Any]:
        """The test of an `await c or timeout`. It takes the step, the node, its id, `opid` and locals."""
        return self._function(f"condition{site.number}")

    def formula(self, definition: d.PropertyDefinition | d.Constraint) -> Callable[..., Any]:
        return self._function(FormulaEmitter(self.listing).define(definition))

    def expression(self, node: s.Expr, parameters: str = "") -> Callable[..., Any]:
        """A function of the named Python parameters, among which `c` is needed to read the state."""
        preamble = [] if parameters.split(",")[0] == "c" else ["c = None"]
        code = self.listing.located(node.at, Emitter(self.listing).expr(node))
        return self._function(self.listing.function(parameters, code, *preamble))

    def evaluate(self, node: s.Expr, node_id: Any = None) -> Any:
        """The value of an expression that does not depend on the state."""
        try:
            return self.expression(node, "i_self, n=None")(node_id)
        except FAILURES as error:
            raise self.explained(error, node.at) from None

    def constant(self, name: str) -> Any:
        """The value of a constant, or the set of all values of a finite type."""
        return self.names[spelling.constant(name)]

    def values_of(self, kind: Type) -> list[Any]:
        """All values of a type that is built from finite ones."""
        return list_values(kind, self.names.__getitem__)

    def count_of(self, kind: Type) -> int:
        """How many `values_of` would give, or some huge number if they are too many to list."""
        return count_values(kind, self.names.__getitem__)

    def explained(self, error: BaseException, fallback: Location | None = None) -> EvaluationError:
        """The error as the spec's author should see it: its place, and the calls that led there."""
        return as_error(failure_of(error, CodeMap(self.places, self._routines.get)), fallback)

    def _guarded(self, value: Any, view: Callable[..., Any], *captured: Any) -> Any:
        try:
            return view(value, *captured)
        except FAILURES as error:
            return failure_of(error, CodeMap(self.places, self._routines.get))

    def _node_view(self, step: Transaction, role: str, index: int, op: Op) -> Any:
        """A view of a node. In `s < N and s.ready`, the node need not exist where the first test is false."""
        try:
            slot = self.names["node_slot"](role, index)
        except Failure as absence:
            return checked(apply(op, _AbsentNode(str(absence))))
        return step.view(slot, op)

    def _require_shared_sizes(self) -> None:
        for size, ours in self.spec.imports.sizes.items():
            if size in self.spec.constants and self.constant(size.name) != len(self.constant(ours.name)):
                alias, _, name = size.name.removesuffix(".size").rpartition(".")
                message = (
                    f"`{ours.name}` has {len(self.constant(ours.name))} values, "
                    f"and stands for `{alias}.{name}`, which has {self.constant(size.name)}"
                )
                hint = f"make them agree, as in `import ... as {alias} with {size.value.text} = ...`"
                raise problem(message, ours.at, hint)

    def _home_of(self, client: int) -> int:
        home = self.workload.scripts[
            library.member_at(frozenset(range(len(self.workload.scripts))), client)
        ].home
        if home is None:
            raise Failure(f"the workload gives client {client} no home; write it as in `0:w`")
        return home

    def _define_types(self) -> None:
        for record in self.spec.all(d.Record):
            self._define_class(record.name, RecordValue, _fields=tuple(each.name for each in record.fields))
        for case in self.spec.all(d.EnumCase):
            kind = self._define_class(case.name, Case, _fields=tuple(each.name for each in case.fields))
            self.names[spelling.constant(case.name)] = kind((case.index,))
        for enum in self.spec.all(d.Enum):
            self.names[spelling.constant(enum.name)] = frozenset(
                self.names[spelling.constant(case.name)] for case in enum.cases
            )
        for number, sort in enumerate(self.sorts):
            self._define_class(sort.name, Member, sort=number)

    def _define_class(self, name: str, base: type, **attributes: Any) -> type:
        self.classes.append(type(name, (base,), {"__slots__": (), **attributes}))
        self.names[spelling.value_class(name)] = self.classes[-1]
        return self.classes[-1]

    def _define_constant(self, definition: d.Constant | d.Domain) -> None:
        if isinstance(definition, d.Constant):
            is_given = definition.name in self._given
            value = self._given[definition.name] if is_given else self.evaluate(definition.value)
            self.names[spelling.constant(definition.name)] = value
            return
        size = self.evaluate(definition.size)
        if isinstance(size, str):
            self.workload = self._parse_workload(size, definition.size)
            size = len(self.workload.scripts)
        limit = MAX_NODES if isinstance(definition, d.Role) else MAX_DOMAIN
        if not 0 <= size <= limit:
            message = f"the size of `{definition.name}` must be from 0 to {limit:,}, but it is {size:,}"
            raise problem(message, origin(definition.size))
        member = self.names[spelling.value_class(definition.name)] if definition.symmetric else int
        self.names[spelling.constant(definition.name)] = frozenset(map(member, range(size)))

    def _parse_workload(self, text: str, written: s.Expr) -> Workload:
        operations = self.spec.routines("operation")
        writes = {each.name: any(p.type.kind == "Value" for p in each.parameters) for each in operations}
        try:
            return parse_workload(text, writes)
        except Failure as error:
            raise problem(str(error), origin(written)) from None

    def _compile_routines(self, routines: list[d.Routine], skipped: frozenset[s.Statement]) -> None:
        emitter = RoutineEmitter(self.listing, self.sites, skipped)
        for routine in routines:
            emitter.routine(routine)
            self._routines[spelling.routine(routine)] = routine
        for site in self.sites:
            emitter.resumption(site)
            self._routines[f"resume{site.number}"] = site.routine
        self._load()

    def _function(self, name: str) -> Callable[..., Any]:
        if name not in self.names:
            self._load()
        function: Callable[..., Any] = self.names[name]
        return function

    def _load(self) -> None:
        text, places = self.listing.flush()
        file = f"<spec part {next(_part_numbers)}>"
        self.places[file] = places
        try:
            code = compile(text, file, "exec")
        except (SyntaxError, RecursionError, MemoryError) as error:
            at = places[getattr(error, "lineno", None) or -1] or Location(self.spec.sources[-1].file)
            raise problem("the code nests too deeply here", at, "move a part into a `def`") from None
        exec(code, self.names)


def origin(node: s.Expr) -> Location:
    """Where a value was written: at the parameter's setting, if the expression is just its name."""
    while isinstance(node, s.Name) and isinstance(node.meaning, d.Constant):
        node = node.meaning.value
    return node.at


class _AbsentNode:
    """Stands for the state of a node that does not exist. Code may hold it, as long as it does not look."""

    def __init__(self, message: str) -> None:
        self.message = message

    def __getitem__(self, _: int) -> Any:
        raise Failure(self.message)


def _existing(state: Any) -> Any:
    return state[0] if type(state) is _AbsentNode else state
