"""Studies that answer one question in one table."""
