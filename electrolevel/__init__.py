"""Logs electrolevels on a dam's concrete face and works out its deflection and moments."""

__version__ = "0.1.0"
__all__ = ["open_site"]

# Type checkers take this for true, and it spares every command the import of `typing`.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from electrolevel.reader import open_site
else:

    def __getattr__(name: str) -> object:
        """Load the reader, and with it numpy and SQLAlchemy, only when it is asked for."""
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from electrolevel import reader

        return getattr(reader, name)

    def __dir__() -> list[str]:
        return [*globals(), *__all__]
