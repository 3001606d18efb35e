"""The types of a refinement's mapping, and the abstract spec that it maps to."""

from collections.abc import Callable

from syndrome.errors import did_you_mean
from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.lang import types as t
from syndrome.lang.check_expressions import ExpressionChecker
from syndrome.lang.spec import ConfigSummary, Spec


def check_refinement(node: d.Refinement, checker: ExpressionChecker, typed: Callable[[Spec], Spec]) -> None:
    """`typed` checks a whole spec. The abstract one is checked and later run apart from its importer."""
    context, imports = checker.context, checker.context.spec.imports
    node.guard = node.guard and checker.check(node.guard, t.BOOL)
    if node.alias not in imports.modules:
        hint = did_you_mean(node.alias, imports.modules) or f"write `import ... as {node.alias}`"
        context.refuse(f"there is no import called `{node.alias}`", node.at, hint)
        return
    abstract = imports.modules[node.alias]()
    if roles := abstract.all(d.Role):
        hint = "give it global variables and actions, since a mapping cannot describe nodes and channels"
        context.refuse(
            f"`{node.alias}` has the role `{roles[0].name}`, so it cannot be refined", node.at, hint
        )
        return
    node.abstract = _without_ghosts(typed(_without_claims(abstract)))
    for each in node.abstract.all(d.Constant):
        if each.is_param:
            ours = imports.definitions["name", None, f"{node.alias}.{each.name}"]
            context.type_of(ours)
            node.parameters[each.name] = ours.name
    if not node.abstract.variables(None):
        context.refuse(f"`{node.alias}` has no variables, so there is nothing to refine", node.at)
    values = _mapped_values(node, checker)
    kind = t.of("tuple", *(value.type for value in values))
    node.condition, node.mapping = (
        s.Display(node.at, "tuple", values, text=node.condition.text, type=kind),
        [],
    )


def _mapped_values(node: d.Refinement, checker: ExpressionChecker) -> list[s.Expr]:
    context, names = checker.context, [each.name for each in node.abstract.variables(None)]
    given: dict[str, s.Expr] = {}
    for each in node.mapping:
        if each.name in given:
            context.refuse(f"`{each.name}` is given twice", each.at)
        elif each.name not in names:
            hint = did_you_mean(each.name, names) or "its parameters are set after `import ... as ... with`"
            context.refuse(f"`{node.alias}` has no variable `{each.name}` to map", each.at, hint)
        given[each.name] = each.value
    values = []
    for name in names:
        if name not in given and not isinstance(context.find(name, node.namespace), d.Variable):
            context.refuse(
                f"the variable `{name}` of `{node.alias}` needs a value", node.at, f"add `with {name} = ...`"
            )
            continue
        variable = context.spec.imports.definitions["name", None, f"{node.alias}.{name}"]
        assert isinstance(variable, d.Variable)
        value = given.get(name) or s.Name(node.at, name, text=name, namespace=node.namespace)
        values.append(checker.check(value, context.resolve(variable.annotation)))
    return values


def _without_claims(spec: Spec) -> Spec:
    """Only the behaviour of the abstract spec matters, and not its properties or its constraint."""
    claims = d.PropertyDefinition | d.Lemma | d.Constraint
    spec.definitions = {key: each for key, each in spec.definitions.items() if not isinstance(each, claims)}
    spec.configs = {None: ConfigSummary(None)}
    return spec


def _without_ghosts(spec: Spec) -> Spec:
    """Ghosts and assertions cannot affect the other variables, so a mapping need not account for them."""
    for node in s.walk(spec.all(d.Routine)):
        for block in vars(node).values():
            if isinstance(block, list):
                block[:] = [each for each in block if not isinstance(each, s.Ghost | s.Assert)]
    spec.definitions = {
        key: each
        for key, each in spec.definitions.items()
        if not (isinstance(each, d.Variable) and each.ghost)
    }
    return spec
