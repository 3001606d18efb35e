"""A typed spec compiled to Python functions: the one evaluator."""

from collections.abc import Callable
from operator import getitem
from typing import Any

from syndrome.codes.symbols import CodeError
from syndrome.errors import Diagnostic, EvaluationError, EvaluationLimitError, Location, problem
from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.lang.spec import Spec
from syndrome.lang.types import Type
from syndrome.semantics import library, spelling
from syndrome.semantics.emit_expressions import Emitter
from syndrome.semantics.emit_formulas import FormulaEmitter
from syndrome.semantics.emit_statements import AwaitPoint, RoutineEmitter, await_points
from syndrome.semantics.listing import Listing
from syndrome.semantics.notation import show
from syndrome.semantics.transaction import Failed
from syndrome.semantics.values import BeyondLimit, Case, Failure, Member, RecordValue, in_order
from syndrome.semantics.workload import Workload, parse_workload

MAX_DOMAIN = 100_000
MAX_NODES = 64

FAILURES = (Failure, CodeError, LookupError, ZeroDivisionError, RecursionError)
"""What a well-typed spec can still raise."""


class Program:
    """Building one evaluates the spec's constants."""

    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        self.listing = Listing(spec)
        self.classes: list[type] = []
        self.sorts: list[d.Domain] = [each for each in spec.all(d.Domain) if each.symmetric]
        self.workload = Workload(())
        self.points: list[AwaitPoint] = []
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
            **library.HELPERS,
            **{spelling.builtin(name): function for name, function in library.BUILTINS.items()},
        }
        self._define_types()
        self._compile_routines(spec.routines("def"), frozenset())
        for definition in spec.constants:
            self._define_constant(definition)

    def compile_steps(self, skipped: frozenset[s.Statement]) -> None:
        """Compile every routine, leaving out the `skipped` assertions and ghost code."""
        routines = self.spec.all(d.Routine)
        self.points = [point for routine in routines for point in await_points(routine, skipped)]
        self._compile_routines(routines, skipped)

    def function(self, routine: d.Routine) -> Callable[..., Any]:
        return self._function(spelling.routine(routine))

    def resumption(self, point: int) -> Callable[..., Any]:
        return self._function(f"resume{point}")

    def formula(self, definition: d.PropertyDefinition) -> Callable[..., Any]:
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
        """All values of a finite type."""
        return in_order(self.constant(kind.name)) if kind.name else [False, True]

    def explained(self, error: BaseException, fallback: Location | None = None) -> EvaluationError:
        """The error as the spec's author should see it: at the innermost place in the spec."""
        at, frame = fallback, error.__traceback__
        while frame:
            if places := self.places.get(frame.tb_frame.f_code.co_filename):
                at = places[frame.tb_lineno] or at
            frame = frame.tb_next
        kind = EvaluationLimitError if isinstance(error, BeyondLimit | RecursionError) else EvaluationError
        return kind(Diagnostic(_cause(error), at))

    def _guarded(self, value: Any, view: Callable[..., Any], *captured: Any) -> Any:
        try:
            return view(value, *captured)
        except FAILURES as error:
            explained = self.explained(error)
            return Failed(explained.diagnostics[0], type(explained))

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
            self.names[spelling.constant(definition.name)] = self.evaluate(definition.value)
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
        emitter = RoutineEmitter(self.listing, self.points, skipped)
        for routine in routines:
            emitter.routine(routine)
        for number in range(len(self.points)):
            emitter.resumption(number)
        self._load()

    def _function(self, name: str) -> Callable[..., Any]:
        if name not in self.names:
            self._load()
        function: Callable[..., Any] = self.names[name]
        return function

    def _load(self) -> None:
        text, places = self.listing.flush()
        file = f"<spec part {len(self.places)}>"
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


def _cause(error: BaseException) -> str:
    if isinstance(error, KeyError):
        return f"the map has no key {show(error.args[0])}"
    if isinstance(error, IndexError):
        return "the index is outside the list"
    if isinstance(error, ZeroDivisionError):
        return "division by zero"
    if isinstance(error, RecursionError):
        return "the recursion is endless, or too deep"
    return str(error)
