"""Plain functions on arrays: filters, spectra, peaks, entropies, and their compiled kernels."""

__all__: list[str] = []
