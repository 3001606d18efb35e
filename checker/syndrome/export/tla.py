"""A spec under one config as a TLA+ module, with the cfg files that make TLC check its properties."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from syndrome.errors import Location, problem
from syndrome.export import text as tla
from syndrome.export.deliveries import NetworkSteps
from syndrome.export.fairness import Fairness
from syndrome.export.messages import Messages
from syndrome.export.module import STANDARD_MODULES, TlaDefinition, identifier
from syndrome.export.nodes import address
from syndrome.export.paths import CodePath
from syndrome.export.statements import conjuncts, expressions
from syndrome.export.steps import Steps, TlaAction
from syndrome.export.translation import FAILED, NET, TASKS, TlaTranslation
from syndrome.export.waiting import WaitingSteps
from syndrome.export.workload import Clients
from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.lang.effects import is_builtin
from syndrome.lang.spec import Spec
from syndrome.semantics.system import System

MARK = "Written by `syndrome export`"
MAX_STRONG_CONDITIONS = 10
"""With more, temporal properties get a cfg of their own, so that TLC can still check the rest."""
_OTHER_MODULES = ("Bags", "Naturals", "Randomization", "RealTime", "Reals", "Toolbox")


@dataclass(frozen=True)
class TlcRun:
    """One run of TLC, as in `tlc -config CONFIG MODULE`."""

    module: str
    config: str
    properties: dict[str, str]
    """The spec's name for each operator that the run checks."""
    expects_violation: bool = False
    """True for a `reachable` property, which holds if TLC finds a counterexample to its opposite."""


@dataclass
class TlaFiles:
    files: dict[str, str] = field(default_factory=dict)
    runs: list[TlcRun] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def translate(system: System) -> TlaFiles:
    """The system must be unreduced. The first run covers its states, and most properties."""
    try:
        return _Export(system).write()
    except RecursionError:
        at = Location(system.spec.sources[-1].file)
        raise problem("the code nests too deeply to be translated to TLA+", at) from None


def file_stem(spec: Spec) -> str:
    name = identifier("_".join(filter(None, [spec.name, spec.config])))
    return f"{name}_spec" if name.lower() in map(str.lower, (*STANDARD_MODULES, *_OTHER_MODULES)) else name


class _Export:
    """Puts the translated steps and properties of one System together as modules and cfg files."""

    def __init__(self, system: System) -> None:
        self.system, self.spec, self.result = system, system.spec, TlaFiles()
        self.translation = translation = TlaTranslation(system)
        self.module = translation.module
        if not translation.variables:
            raise problem(
                "a spec with no variables cannot be translated to TLA+", Location(self.spec.sources[-1].file)
            )
        self.name = file_stem(self.spec)
        self.chosen = [each for each in self.spec.all(d.PropertyDefinition) if each.name in system.chosen]
        Steps(translation).initial()
        self.steps = [
            *Steps(translation).all(),
            *WaitingSteps(translation).all(),
            *NetworkSteps(translation).all(),
        ]
        self.fairness = Fairness(translation, self.steps)
        self.constraint: list[str] = []
        """The name of the operator for the spec's constraint, if it has one."""
        self.over_time = {
            translation.names[each] for each in self.chosen if each.kind in ("step", "temporal", "refines")
        }

    def write(self) -> TlaFiles:
        self._define_spec()
        self._define_constraint()
        names = {self._property(each): each for each in self.chosen if not _mentions_occurs(each)}
        # Assertions come first, because the step that breaks one stops half-way.
        checked = {self._assertion(name): name for name in self.translation.assertions}
        checked |= {name: each.name for name, each in names.items() if each.kind != "reachable"}
        if "deadlock" in self.system.chosen and "deadlock" not in checked.values():
            checked[self._proper_end()] = "deadlock"
        labelled, spec, variables = self._labelled([each for each in self.chosen if _mentions_occurs(each)])
        self._take_notes()
        constants = self._constants()
        self._module(self.name, ["Spec", *names, *checked], constants)
        slow = {name: each.name for name, each in names.items() if each.kind == "temporal" and self._too_fair}
        self._run(
            self.name, self.name, "Spec", {k: v for k, v in checked.items() if k not in slow}, constants
        )
        if slow:
            self._run(self.name, f"{self.name}_temporal", "Spec", slow, constants)
        for name, each in names.items():
            if each.kind == "reachable":
                self._run(
                    self.name, f"{self.name}_{name}", "Spec", {name: each.name}, constants, reachable=True
                )
        if labelled:
            name = f"{self.name}_occurs"
            self._module(name, [spec, *labelled], constants, variables)
            self._run(name, name, spec, labelled, constants)
        return self.result

    @property
    def _too_fair(self) -> bool:
        return self.fairness.strong_conditions > MAX_STRONG_CONDITIONS

    def _define_spec(self) -> None:
        define = self.module.define
        define("vars", [], tla.tuple_of(self.translation.variables.values()))
        define("Progress", [], tla.disjunction([step.text for step in self.steps if not step.fault]))
        faults = [step.text for step in self.steps if step.fault]
        define("Faults", [], tla.disjunction(faults))
        moves = self._within_capacity("Progress \\/ Faults" if faults else "Progress")
        about = "Staying put turns off TLC's own test for deadlock, which does not know where a run may end."
        define("Next", [], f"{moves} \\/ UNCHANGED vars", about)
        conditions = self.fairness.conditions()
        define("Fairness", [], tla.conjunction(conditions))
        define("Spec", [], "Init /\\ [][Next]_vars" + " /\\ Fairness" * bool(conditions))

    def _define_constraint(self) -> None:
        expr = expressions(self.translation, self.translation.path())
        parts = [expr(part) for each in self.spec.all(d.Constraint) for part in conjuncts(each.condition)]
        if parts:
            self.constraint = [
                self.module.define(self.module.reserve("Constraint"), [], tla.conjunction(parts))
            ]

    def _ways_on(self, moving: str) -> list[str]:
        """What keeps a state from being an end. TLC checks invariants outside the constraint too."""
        return [*map(tla.negation, self.constraint), moving]

    def _refinement(self, definition: d.Refinement) -> str:
        """The abstract spec gets a module of its own, and this one has an INSTANCE of it."""
        given = next(each.given for each in self.system.abstractions if each.definition is definition)
        abstract = _Export(System(definition.abstract, reduce=False, properties=(), given=given))
        module = identifier(f"{self.name}_{definition.name}_abstract")
        claim, parameters = abstract.as_abstract(module, definition.is_fair)
        self.result.files |= abstract.result.files
        expr = expressions(self.translation, self.translation.path())
        values = {
            abstract.translation.variables[each]: expr(definition.mapped[each.name])
            for each in abstract.spec.variables(None)
        }
        for each in parameters:
            ours = self.spec.definitions["name", None, definition.parameters[each.name]]
            assert isinstance(ours, d.Constant)
            values[abstract.translation.names[each]] = expr.constant(ours)
            if each in abstract.translation.pinned:
                self.translation.pin(s.Name(ours.at, ours.name, ours))
        substitutions = ",\n".join(tla.hang(f"{name} <- ", tla.atom(value)) for name, value in values.items())
        instance = self.module.reserve(definition.alias)
        self.module.define(instance, [], tla.hang(f"INSTANCE {module} WITH ", substitutions))
        return f"{instance}!{claim}"

    def as_abstract(self, module: str, is_fair: bool) -> tuple[str, list[d.Constant]]:
        """Write the module with every parameter as a CONSTANT. Gives its behaviour, and those parameters."""
        self._define_spec()
        claim = (
            "Spec"
            if is_fair
            else self.module.define(self.module.reserve("Safety"), [], "Init /\\ [][Next]_vars")
        )
        names = self.translation.names
        parameters = [each for each in self.spec.all(d.Constant) if each.is_param]
        for each in parameters:
            self.module.definitions[names[each]] = TlaDefinition(f"CONSTANT {names[each]}")
        self._module(module, [claim], {names[each]: "" for each in parameters})
        return claim, parameters

    def _within_capacity(self, action: str) -> str:
        fits = Messages(expressions(self.translation, self.translation.path(prime="'"))).within_capacity()
        return f"({tla.clause(action)} /\\ {fits})" if fits else action

    def _property(self, definition: d.PropertyDefinition, path: CodePath | None = None) -> str:
        expr, name = (
            expressions(self.translation, path or self.translation.path()),
            self.translation.names[definition],
        )
        if definition.guard:
            self.translation.assume(expr(definition.guard))
        if isinstance(definition, d.Refinement):
            return self.module.define(name, [], self._refinement(definition))
        body = tla.conjunction([expr(part) for part in conjuncts(definition.condition)])
        if definition.kind == "reachable":
            return self.module.define(self.module.reserve(f"never_{name}"), [], tla.negation(body))
        if definition.kind == "step":
            body = tla.hang("[][", body, "]_vars")
        elif definition.kind in ("deadlock", "quiescent") and body != "TRUE":
            moving = "ENABLED Progress" if definition.kind == "deadlock" else "ENABLED <<Progress>>_vars"
            body = tla.disjunction([*self._ways_on(moving), body])
        return self.module.define(name, [], body)

    def _assertion(self, name: str) -> str:
        holds = f"{self.translation.variables[FAILED]} # {tla.quoted(name)}"
        return self.module.define(self.module.reserve(name), [], holds)

    def _proper_end(self) -> str:
        translation = self.translation
        path = translation.path()
        node, m = path.scope.fresh("node"), path.scope.fresh("m")
        expr, idle = expressions(translation, path), []
        for role in translation.world.nodes:
            state, parts = f"{translation.variables.get(('role', role))}[{node}]", []
            if translation.has_frame(role):
                parts.append(
                    Clients(expr).has_finished(node)
                    if translation.is_client(role)
                    else f"{state}.frame = None"
                )
            if translation.has_tasks(role):
                parts.append(f"DOMAIN {state}.{TASKS} = {{}}")
            if NET in translation.variables:
                parts.append(
                    f"\\A {m} \\in Travelling({translation.variables[NET]}) : {m}.to # {address(role, node)}"
                )
            down = f'{state}.health = "crashed" \\/ ' if role in translation.world.faults else ""
            idle.append(f"\\A {node} \\in {expr.domain(role)} : {down}{tla.clause(tla.all_of(parts))}")
        ways = [
            *self._ways_on("ENABLED Progress"),
            *([tla.conjunction(idle)] if translation.world.all_nodes else []),
        ]
        return self.module.define(self.module.reserve("deadlock"), [], tla.disjunction(ways))

    def _labelled(self, properties: list[d.PropertyDefinition]) -> tuple[dict[str, str], str, list[str]]:
        """`occurs` speaks of the next step, so a variable guesses it, and runs must bear the guess out."""
        if not properties:
            return {}, "", []
        reserve, define = self.module.reserve, self.module.define
        upcoming, taken, honest = reserve("upcoming"), reserve("taken"), reserve("GuessesComeTrue")
        watched = {
            node.arguments[0].text
            for node in s.walk(properties)
            if isinstance(node, s.Call) and is_builtin(node, "occurs")
        }

        def label(step: TlaAction) -> str:
            return tla.quoted(
                step.routine.name if step.routine and step.routine.name in watched else "(other)"
            )

        labels = define(
            reserve("Labels"), [], tla.set_of(dict.fromkeys([*map(label, self.steps), '"(none)"']))
        )
        moves = tla.disjunction(
            [
                f"{upcoming} = {label(step)} /\\ {self._within_capacity(tla.clause(step.text))}"
                for step in self.steps
            ]
        )
        step = tla.conjunction(
            [moves, "vars' # vars", f"{taken}' = {upcoming}", f"{upcoming}' \\in {labels}"]
        )
        everything = f"<<vars, {upcoming}, {taken}>>"
        following = define(reserve("LabelledNext"), [], tla.disjunction([step, f"UNCHANGED {everything}"]))
        start = define(
            reserve("LabelledInit"), [], f'Init /\\ {upcoming} \\in {labels} /\\ {taken} = "(none)"'
        )
        fair = self.fairness.conditions(
            lambda step, action: f"{tla.clause(action)} /\\ {taken}' = {label(step)}"
        )
        spec = define(
            reserve("LabelledSpec"), [], tla.conjunction([start, f"[][{following}]_{everything}", *fair])
        )
        define(honest, [], f'<>({upcoming} = "(none)") \\/ []<><<{following}>>_vars')
        checked = {}
        for each in properties:
            path = self.translation.path()
            path.places["@upcoming"] = upcoming
            claim = f"{honest} => {self._property(each, path)}"
            checked[define(reserve(f"{each.name}_labelled"), [], claim)] = each.name
        self.over_time |= set(checked)
        return checked, spec, [upcoming, taken]

    def _take_notes(self) -> None:
        notes = self.result.notes
        notes += self.system.notes
        notes += [
            f"the lemma `{each.name}` is left out: TLC cannot check it for all values"
            for each in self.spec.all(d.Lemma)
        ]
        if self.translation.world.capacity is not None:
            notes.append(
                "steps past the network's `capacity` are cut off, and TLC will not say whether there were any"
            )
        temporal = ", ".join(f"`{each.name}`" for each in self.chosen if each.kind == "temporal")
        if temporal and self._too_fair:
            notes.append(
                f"TLC's work on {temporal} doubles with each of the {self.fairness.strong_conditions} "
                "conditions of strong fairness; past 30 it may overflow, and wrongly report a tautology"
            )
        if temporal and self.fairness.lumped:
            messages = ", ".join(f"`{name}`" for name in self.fairness.lumped)
            notes.append(
                f"TLC cannot list all {messages} messages, so delivery is fair to those on one link "
                f"together and not to each; if some are passed over for ever, "
                f"its verdict on {temporal} may differ"
            )

    def _constants(self) -> dict[str, str]:
        """The parameters that the cfg sets: numbers and flags on which nothing in the translation depends."""
        found = {}
        for each in self.spec.all(d.Constant):
            name = self.translation.names[each]
            is_plain = isinstance(each.value, s.Literal) and isinstance(each.value.value, int)
            if (
                each.is_param
                and is_plain
                and each not in self.translation.pinned
                and name in self.module.definitions
            ):
                found[name] = expressions(self.translation, self.translation.path())(each.value)
                self.module.definitions[name] = TlaDefinition(f"CONSTANT {name}")
        return found

    def _module(
        self, name: str, roots: list[str], constants: dict[str, str], variables: Sequence[str] = ()
    ) -> None:
        settings = [f"{key} = {value}" for key, value in self.spec.settings.items()]
        about = [
            f"{MARK} from the spec {self.spec.name}"
            + (f", config {self.spec.config}." if self.spec.config else ".")
        ]
        about += [
            *(["With " + ", ".join(settings) + "."] if settings else []),
            "The spec itself starts at the line of dashes.",
        ]
        about += [f"Note: {note}." for note in self.result.notes]
        fixed = [self.translation.names[each] for each in self.spec.constants]
        roots = [*constants, *self.translation.assumptions.values(), *self.constraint, *roots]
        used = self.module.uses(roots)
        declared = "VARIABLES " + ", ".join([*self.translation.variables.values(), *variables])
        order = [*constants, *(each for each in fixed if each in used), "vars", *roots]
        self.result.files[f"{name}.tla"] = self.module.text(name, about, [declared], order)

    def _run(
        self,
        module: str,
        name: str,
        spec: str,
        checked: dict[str, str],
        constants: dict[str, str],
        reachable: bool = False,
    ) -> None:
        lines = [
            tla.comment(f"{MARK}." + " The property holds if TLC finds this invariant violated." * reachable)
        ]
        lines += [
            f"SPECIFICATION {spec}",
            "CONSTANT None = None",
            *(f"CONSTANT {k} = {v}" for k, v in constants.items()),
        ]
        lines += [f"CONSTRAINT {name}" for name in self.constraint]
        for operator in checked:
            lines.append(f"{'PROPERTY' if operator in self.over_time else 'INVARIANT'} {operator}")
        self.result.files[f"{name}.cfg"] = "\n".join(lines) + "\n"
        self.result.runs.append(TlcRun(f"{module}.tla", f"{name}.cfg", checked, reachable))


def _mentions_occurs(definition: d.PropertyDefinition) -> bool:
    return any(is_builtin(node, "occurs") for node in s.walk([definition.condition]))
