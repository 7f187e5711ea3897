"""Clinical endpoints of rest tremor."""

__all__: list[str] = []
