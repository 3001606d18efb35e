"""The table of a spec's definitions, and the rules for adding to it and replacing what is in it."""

from collections.abc import Mapping

from syndrome.errors import Diagnostic, Location, did_you_mean
from syndrome.lang import declarations as d
from syndrome.lang.namespace import Key, Namespace
from syndrome.lang.parser import RESERVED_WORDS, parse_expression
from syndrome.lang.spec import ConfigSummary, key_of
from syndrome.lang.syntax import Literal

_AboutTheCheck = d.Check | d.Expect | d.EngineChoice


class Table:
    """The definitions of some modules, added one module after another, and the problems met on the way."""

    def __init__(self, imported: Mapping[Key, d.Definition]) -> None:
        """`imported` has the definitions under an alias, whose parameters can be set like the table's own."""
        self.imported = imported
        self.renamed: Mapping[Key, str] = {}
        """The definitions of the module being read that give way to a user's own."""
        self.definitions: dict[Key, d.Definition] = {}
        self.problems: list[Diagnostic] = []
        self.replaced: dict[Key, Location] = {}
        """What the module or config being read has replaced. Doing so again would undo it in silence."""

    def refuse(self, message: str, at: Location, hint: str = "") -> None:
        self.problems.append(Diagnostic(message, at, hint))

    def summary(self, name: str | None, slow: bool, members: list[d.Declaration]) -> ConfigSummary:
        expects = [each for each in members if isinstance(each, d.Expect)]
        checks = [each for each in members if isinstance(each, d.Check)]
        engines = [each for each in members if isinstance(each, d.EngineChoice)]
        for extra in (*expects[1:], *checks[1:], *engines[1:]):
            self.refuse(f"`{extra.name}` is given twice", extra.at)
        description = " ".join(each.text for each in members if isinstance(each, d.Doc))
        return ConfigSummary(
            name,
            description,
            slow,
            next(iter(expects), None),
            next(iter(checks), None),
            next(iter(engines), None),
        )

    def read(self, module: list[d.Declaration], renamed: Mapping[Key, str]) -> None:
        self.replaced, self.renamed = {}, renamed
        early: list[d.Extend] = []
        for each in module:
            if isinstance(each, d.Extend) and ("name", None, each.name) not in self.definitions:
                early.append(each)
            elif not isinstance(each, d.Header | d.Import | d.Doc | d.Config | _AboutTheCheck):
                self.add(each, role=None, replacing=False)
        for extension in early:
            self._extend(extension, replacing=False)

    def apply(self, config: d.Config) -> None:
        self.replaced, self.renamed = {}, {}
        for member in config.members:
            if isinstance(member, d.Setting):
                self.set(member)
            elif not isinstance(member, d.Doc | _AboutTheCheck):
                self.add(member, role=None, replacing=True)

    def set(self, setting: d.Setting) -> None:
        if (param := self._param(setting.name, setting.at)) and self._once(key_of(param), setting):
            param.value, param.overrides = setting.value, True

    def _once(self, key: Key, replacement: d.Declaration) -> bool:
        first = self.replaced.setdefault(key, replacement.at)
        if first is not replacement.at:
            hint = "indent all the rules under one `faults:`" if isinstance(replacement, d.Faults) else ""
            self.refuse(f"`{replacement.name}` is already given at {first}", replacement.at, hint)
        return first is replacement.at

    def set_from_text(self, name: str, text: str, namespace: Namespace) -> None:
        origin = f"--set {name}"
        if param := self._param(name, Location(origin)):
            bare_string = param.annotation and param.annotation.name == "string" and not text.startswith('"')
            at = Location(origin, source=text)
            value = Literal(at, text, text=text) if bare_string else parse_expression(text, origin)
            param.value, param.overrides = namespace.adopt(value), True

    def _param(self, name: str, at: Location) -> d.Constant | None:
        everything = (*self.definitions.values(), *self.imported.values())
        params = {p.name: p for p in everything if isinstance(p, d.Constant) and p.is_param}
        if name not in params:
            listing = "its parameters are " + ", ".join(params) if params else "it has no parameters"
            self.refuse(f"the spec has no parameter `{name}`", at, did_you_mean(name, params) or listing)
        return params.get(name)

    def add(self, declaration: d.Declaration, role: str | None, replacing: bool) -> None:
        if isinstance(declaration, d.Extend) and role is None:
            self._extend(declaration, replacing)
        elif isinstance(declaration, d.Setting):
            hint = "declare it with `var`, `const` or `param`, or set a parameter in a config"
            self.refuse(f"`{declaration.name} = ...` cannot stand here", declaration.at, hint)
        elif isinstance(declaration, d.Definition):
            self._define(declaration, role, replacing or declaration.overrides)
        elif not isinstance(declaration, d.Doc):
            self.refuse("this declaration belongs at the top level of the file", declaration.at)

    def _extend(self, extension: d.Extend, replacing: bool) -> None:
        roles = [each.name for each in self.definitions.values() if isinstance(each, d.Role)]
        if extension.name not in roles:
            self.refuse(
                f"there is no role `{extension.name}`", extension.at, did_you_mean(extension.name, roles)
            )
            return
        for member in extension.members:
            self.add(member, extension.name, replacing)

    def _define(self, definition: d.Definition, role: str | None, replacing: bool) -> None:
        definition.role = role
        if replacing and role is None and key_of(definition) not in self.definitions:
            definition.role = self._only_role_with(definition)
        if key_of(definition) in self.renamed and not _step_aside(
            definition, self.renamed[key_of(definition)]
        ):
            return
        key = key_of(definition)
        earlier = self.definitions.get(key)
        # A config may add faults, a network and the like, of which a spec has at most one.
        unnamed = _is_unnamed(definition)
        if replacing and earlier is None and not unnamed:
            hint = did_you_mean(definition.name, [name for _, _, name in self.definitions if name != key[2]])
            self.refuse(f"there is no single `{definition.name}` to replace", definition.at, hint)
        elif earlier is not None and not replacing:
            hint = "to replace it, start with `override`"
            self.refuse(f"`{definition.name}` is already defined at {earlier.at}", definition.at, hint)
        elif not unnamed and definition.name in RESERVED_WORDS | {"deadlock"}:
            self.refuse(f"`{definition.name}` is a reserved word", definition.at)
        elif misplaced := _misplaced(definition):
            self.refuse(misplaced, definition.at)
        elif earlier is not None and _is_action(earlier) and not _is_action(definition):
            message = f"`{definition.name}` is an action, and only an action can replace it"
            self.refuse(message, definition.at, "to turn it off, give it the guard `when false`")
        elif not replacing or self._once(key, definition):
            self.definitions[key] = definition
            self._define_parts(definition, earlier)

    def _define_parts(self, definition: d.Definition, earlier: d.Definition | None) -> None:
        if isinstance(earlier, d.Enum):
            for case in earlier.cases:
                self.definitions.pop(key_of(case), None)
        if isinstance(definition, d.Enum):
            for case in definition.cases:
                self._define(case, None, replacing=False)
        if isinstance(definition, d.Role):
            for member in definition.members:
                self.add(member, definition.name, replacing=False)
            definition.members = []

    def _only_role_with(self, definition: d.Definition) -> str | None:
        space, _, name = key_of(definition)
        roles = [key[1] for key in self.definitions if (key[0], key[2]) == (space, name)]
        return roles[0] if len(roles) == 1 else None


def _step_aside(definition: d.Definition, name: str) -> bool:
    """Give a definition another name. False for one that no code refers to, which is left out."""
    if _is_unnamed(definition) or key_of(definition)[0] not in ("name", "on"):
        return False
    definition.name = name
    for case in definition.cases if isinstance(definition, d.Enum) else ():
        case.enum = name
    return True


def _is_unnamed(definition: d.Definition) -> bool:
    if isinstance(definition, d.Routine | d.PropertyDefinition):
        return definition.kind in ("deadlock", "init", "repair")
    return isinstance(definition, d.Faults | d.Network | d.Constraint)


def _is_action(definition: d.Definition) -> bool:
    return isinstance(definition, d.Routine) and definition.kind == "action"


def _misplaced(definition: d.Definition) -> str | None:
    kind = definition.kind if isinstance(definition, d.Routine) else None
    if definition.role is None:
        if isinstance(definition, d.Variable) and definition.durable:
            return "only a role's variables can be durable"
        return f"`{kind}` belongs inside a role" if kind in ("on", "operation", "repair") else None
    if isinstance(definition, d.Variable) and definition.shared:
        return "only a global variable can be shared"
    if isinstance(definition, d.Variable) and definition.from_init:
        return "a role's variable needs its initial value here, since `init` sets only global variables"
    if kind == "init" or not isinstance(definition, d.Variable | d.Routine):
        return "this declaration belongs outside the role"
    return None
