"""What the data types and the readers have in common.

``channels`` knows the names and units of channels, and the sensors that they form. ``blocks``
holds consecutive samples with their gaps, and cuts and joins them. ``sealed`` makes arrays that
nobody can write to. ``limits`` has the lowest rate and the most movement in rest.
"""

__all__: list[str] = []
