"""The specification language: text in, typed spec out. `checker.load_spec` runs all of these stages.

    find     `sources` reads the main file and each module that it imports.
    parse    `parser` and `tree_builder` turn each text into declarations, by `grammar.lark`.
    assemble `assemble` merges the modules, the config and the settings into one table of definitions.
    type     `checker` and the `check_*` modules give each expression a type and each name a meaning.
    rules    `rules` refuses what is well typed and still not allowed, such as one node reading another.

Terms:

    definition  Something with a name that a config or `override` can replace (`declarations`).
    routine     A definition with code: a function, action, handler, operation, `init` or `repair`.
    meaning     What a name in an expression refers to: a definition, a local or a builtin (`syntax`).
    open type   The item type of a `{}`. It becomes the first type that it meets (`types`).
    effect      One thing that code reads or does, also through the functions that it calls (`effects`).
    namespace   How one file sees the spec's names. Those of its importer are foreign to it (`namespace`).
    alias       The name of a module that is kept apart from its importer, as in `import hours as coarse`.

For example, take this spec with `--set N=3`:

    param N: int = 2
    var last: int? = none
    action note when last != none: last = (last + 1) % N

Assembling puts the expression `3` in the place of `2`. Typing finds that `last` means the variable, and
that `last + 1` needs a plain number, so it wraps that `last` in an `Unwrap`. The effects of `note` are then:
it reads and writes `last`, uses the constant `N`, and may fail, at the `Unwrap` and at the `%`.
"""
