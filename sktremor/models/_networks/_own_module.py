"""A user's own torch module, trained as our networks are."""

import inspect
import threading
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import torch
from numpy.typing import ArrayLike
from sklearn.utils import check_random_state
from torch import Tensor, nn

from ...core import Data, Target
from ._base import make_generator
from ._classifier import MultitaskNetwork
from ._layers import Logits, Standardise

# A user's layers draw from torch's global generator, so fits in threads take turns.
_GLOBAL_GENERATOR = threading.RLock()


class Wrapped(nn.Module):
    """Standardises a module's input, and shapes its output to (n_windows, n_tasks, n_classes)."""

    def __init__(
        self, module: nn.Module, window_shape: tuple[int, ...], n_tasks: int, n_classes: int
    ) -> None:
        super().__init__()
        along_time = [1] * (len(window_shape) - 1)
        self.standardise = Standardise(window_shape[0], *along_time)
        self.module = module
        self.n_tasks, self.n_classes = n_tasks, n_classes

    def forward(self, windows: Tensor) -> Tensor:
        outputs = self.module(self.standardise(windows))
        # As in skorch, the first of several outputs is the prediction.
        logits = outputs[0] if isinstance(outputs, tuple) else outputs
        shape = (len(windows), self.n_tasks, self.n_classes)
        if self.n_classes == 2 and logits.numel() == len(windows) * self.n_tasks:
            return Logits.of_both_classes(logits.reshape(*shape[:2], 1))
        if logits.shape not in (shape, (len(windows), self.n_tasks * self.n_classes)):
            raise ValueError(
                f"module turns windows of shape {tuple(windows.shape)} into {tuple(logits.shape)}, "
                f"but {self.n_tasks} task(s) of {self.n_classes} classes need "
                f"{(len(windows), self.n_tasks * self.n_classes)}. Change its last layer."
            )
        return logits.reshape(shape)


@dataclass(kw_only=True, repr=False, eq=False)
class SkorchClassifier(MultitaskNetwork):
    """Your own torch module, with labels aligned to windows and early stopping by subject.

    The module gets standardised float32 windows: (n_windows, n_channels, n_samples) of signal,
    or (n_windows, n_features) of features. It returns logits, with no softmax or sigmoid:
    (n_windows, n_tasks * n_classes), task after task, or (n_windows, n_tasks, n_classes).
    For two classes, one logit for each task will do.

    The module draws from torch's global generator, which ``fit`` seeds and then restores. So
    in threads, such fits take turns.

    Parameters
    ----------
    module : torch.nn.Module, or a class or function that makes one
        An instance is copied, and training starts from its weights. A class or function is
        called with those that it names of ``n_channels`` and ``n_samples`` (for signal),
        ``n_features`` (all the values of a window), ``n_tasks``, ``n_classes`` and
        ``n_outputs`` (the product of those two). Give it others with ``functools.partial``.
    tasks : sequence of str, optional
        The tasks to learn from Annotations; by default, all. For a table, its columns' names.
    <shared parameters>

    Attributes
    ----------
    <shared attributes>

    Examples
    --------
    >>> from torch import nn
    >>> from sktremor import Windower
    >>> from sktremor.datasets import make_cohort
    >>> from sktremor.models import SkorchClassifier
    >>> def small(n_channels, n_outputs):
    ...     pooled = [nn.Conv1d(n_channels, 8, 9), nn.ReLU(), nn.AdaptiveAvgPool1d(1)]
    ...     return nn.Sequential(*pooled, nn.Flatten(), nn.Linear(8, n_outputs))
    >>> cohort = make_cohort(6, duration=20, random_state=0)
    >>> windows = Windower().transform(cohort.data)
    >>> network = SkorchClassifier(small, max_epochs=1, random_state=0)
    >>> network.fit(windows, cohort.annotations, groups=cohort.groups).tasks_
    ('rest', 'tremor')
    """

    module: nn.Module | Callable[..., nn.Module] = field(kw_only=False)

    def _describe(self) -> dict[str, object]:
        return {"n_tasks": len(self.tasks_)}

    def _learn(
        self, X: Data, y: Target, groups: ArrayLike | None, sample_weight: ArrayLike | None
    ) -> None:
        with _GLOBAL_GENERATOR, torch.random.fork_rng(devices=[]):
            seeded = make_generator(check_random_state(self.random_state))
            torch.set_rng_state(seeded.get_state())
            super()._learn(X, y, groups, sample_weight)

    def _build(self, architecture: dict[str, Any], generator: torch.Generator) -> nn.Module:
        if self._is_warm():
            return deepcopy(self.module_)
        shape, n_tasks, n_classes = self.window_shape_, len(self.tasks_), len(self.classes_)
        wrapped = Wrapped(self._make_module(), shape, n_tasks, n_classes).to(self.device)
        # The trial also gives lazy layers their sizes.
        with torch.no_grad():
            trial = wrapped.eval()(torch.randn(2, *shape).to(self.device))
        _check_logits(wrapped, trial)
        return wrapped

    def _make_module(self) -> nn.Module:
        if isinstance(self.module, nn.Module):
            return deepcopy(self.module)
        module = None
        if callable(self.module):
            named = inspect.signature(self.module).parameters
            given = self.module.keywords if isinstance(self.module, partial) else {}
            sizes = self._sizes()
            wanted = [name for name in named if name in sizes and name not in given]
            # A function may hand out layers that it keeps, such as a pretrained backbone.
            module = deepcopy(self.module(**{name: sizes[name] for name in wanted}))
        if not isinstance(module, nn.Module):
            raise ValueError(
                "module must be a torch.nn.Module, or a class or function that makes one; "
                f"got {self.module!r}."
            )
        return module

    def _sizes(self) -> dict[str, int]:
        n_tasks, n_classes = len(self.tasks_), len(self.classes_)
        sizes = {"n_tasks": n_tasks, "n_classes": n_classes, "n_outputs": n_tasks * n_classes}
        sizes["n_features"] = torch.Size(self.window_shape_).numel()
        if len(self.window_shape_) == 2:
            sizes["n_channels"], sizes["n_samples"] = self.window_shape_
        return sizes

    def _pack(self, module: nn.Module) -> dict[str, Any]:
        return {"module_": deepcopy(module).cpu()}


def _check_logits(module: nn.Module, trial: Tensor) -> None:
    """Refuse probabilities, which skorch's own classifiers expect, and a softmax would flatten."""
    last: Any = module.module
    while isinstance(last, nn.Sequential) and len(last):
        last = last[-1]
    sum_to_one = bool((trial > 0).all()) and torch.allclose(trial.sum(dim=-1), trial.new_ones(1))
    if sum_to_one or isinstance(last, nn.Sigmoid | nn.Softmax):
        raise ValueError(
            "module returns probabilities, but must return logits. Remove its last softmax or "
            "sigmoid."
        )
