"""Checks of values, threads, routing and pickling, shared inside the library."""

__all__: list[str] = []
