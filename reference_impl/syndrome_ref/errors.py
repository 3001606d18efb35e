"""What can go wrong outside a protocol."""


class UsageError(ValueError):
    """The caller asked for something that cannot be done."""

    def __init__(self, message: str, *, name: str = "", known: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.name = name
        """A name that was not recognised, if that was the trouble."""
        self.known = known


class MalformedError(ValueError):
    """Data from another process is not what the protocol allows."""


class UnavailableError(RuntimeError):
    """A server could not start, or the cluster did not answer."""
