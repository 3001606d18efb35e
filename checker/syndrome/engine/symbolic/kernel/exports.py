"""What the loader compiles. Importing a module of the kernel enters its routines."""

from syndrome.engine.symbolic.kernel import machine, steps, upkeep  # noqa: F401

EXPORTS = machine.ROUTINES
