"""The error by which a wavelet solver names the argument that must be changed."""


class BadArgument(ValueError):
    """A problem cannot be solved because of this argument of its solver."""

    def __init__(self, argument: str, message: str) -> None:
        super().__init__(message)
        self.argument = argument
