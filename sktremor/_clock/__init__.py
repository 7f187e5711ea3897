"""From time stamps to evenly sampled runs."""

__all__: list[str] = []
