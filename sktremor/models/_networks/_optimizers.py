"""From a network's ``optimizer`` and ``weight_decay`` to the settings of a skorch net."""

import inspect
from functools import partial
from numbers import Real
from typing import Any

import torch

_BY_NAME = {"adam": torch.optim.Adam, "adamw": torch.optim.AdamW, "sgd": torch.optim.SGD}
_OWN_PARAMETERS = {"lr": "learning_rate", "weight_decay": "weight_decay"}


def optimizer_settings(optimizer: Any, weight_decay: float, device: str) -> dict[str, Any]:
    """Check the two parameters, and return skorch's ``optimizer`` and ``optimizer__*``."""
    if not isinstance(weight_decay, Real) or not weight_decay >= 0:
        raise ValueError(f"weight_decay must be 0 or more; got {weight_decay!r}.")
    build: Any = _BY_NAME.get(optimizer) if isinstance(optimizer, str) else optimizer
    if not callable(build):
        raise ValueError(
            f"optimizer must be one of {list(_BY_NAME)}, or a class such as torch.optim.RMSprop; "
            f"got {optimizer!r}."
        )
    for theirs, ours in _OWN_PARAMETERS.items():
        if isinstance(build, partial) and theirs in build.keywords:
            raise ValueError(f"optimizer sets {theirs}. Give it to the network, as {ours}=.")
    settings = {"optimizer": build}
    if weight_decay or "weight_decay" in inspect.signature(build).parameters:
        settings["optimizer__weight_decay"] = weight_decay
    can_fuse = torch.device(device).type in ("cpu", "cuda")
    if can_fuse and build in (torch.optim.Adam, torch.optim.AdamW):
        settings["optimizer__fused"] = True
    return settings
