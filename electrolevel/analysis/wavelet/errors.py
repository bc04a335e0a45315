"""An error that says which input to mend."""


class InvalidArgument(ValueError):
    """A problem cannot be solved because of this argument of its solver."""

    def __init__(self, argument: str, message: str) -> None:
        super().__init__(message)
        self.argument = argument
