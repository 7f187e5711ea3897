"""From raw rows to sound samples: evenly spaced, in SI, with gaps where data are lost.

``assembly`` takes a reader's rows through ``sensor_checks`` (with ``gravity``) and ``repair``.
``frames`` brings DataFrames and arrays to it, and ``many`` checks short ones together.
"""

__all__: list[str] = []
