"""Searches over parameters that choose each candidate from the scores so far."""
