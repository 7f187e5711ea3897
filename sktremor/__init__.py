"""Tremor measurement and classification from wearable sensors, for scikit-learn."""

import lazy_loader

from ._utils.moved import keep_old_addresses

__version__ = "0.4.0"

# __init__.pyi lists the names and the packages. Each loads on first use.
__getattr__, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
_PACKAGES = (
    "assessment core datasets evaluation features io models pipelines plotting preprocessing"
)
__all__ = [name for name in _names if name not in _PACKAGES.split()]

keep_old_addresses()
