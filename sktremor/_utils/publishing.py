"""Giving public classes and functions their public address."""

import sys


def publish(package: str, *members: object) -> None:
    """Make pickles name ``package`` for these members, so that their modules are free to move.

    Without ``members``, this covers all that the package has imported of its ``__all__``.
    """
    namespace = vars(sys.modules[package])
    for member in members or (namespace.get(name) for name in namespace["__all__"]):
        if callable(member):
            member.__module__ = package
