"""Metrics, their intervals, scorers and tests of significance."""
