"""Scorers, cross-validation by subject, statistics and searches."""

__all__: list[str] = []
