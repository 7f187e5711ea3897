"""What the ``sktremor`` command does. Only ``flags`` and ``console`` are quick to import."""

__all__: list[str] = []
