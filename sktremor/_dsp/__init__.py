"""Plain functions on arrays: filters, spectra, peaks, entropies, and their compiled kernels.

``filter_kernel``, ``feature_kernels``, ``entropy``, ``l1_trend`` and ``spline`` load numba, so they
are imported only where they are used.
"""

__all__: list[str] = []
