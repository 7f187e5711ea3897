"""The parts of the networks' docstrings that they share."""

import inspect

_TRAINING = """\
learning_rate : float, default={learning_rate}
    The optimizer's step size.
optimizer : {{"adam", "adamw", "sgd"}} or a torch optimizer class, default="{optimizer}"
    For further settings, pass ``functools.partial(torch.optim.SGD, momentum=0.9)``.
weight_decay : float, default={weight_decay}
    The optimizer's penalty on large weights.
batch_size : int, default={batch_size}
    Examples in each step of training.
max_epochs : int, default={max_epochs}
    The most passes over the training data.
patience : int or None, default={patience}
    Stop after this many epochs with no gain on the held-out data. None never stops early.
validation_fraction : float or None, default={validation_fraction}
    The share of subjects, or else of recordings, held out to choose the epoch whose
    weights are kept. None trains on all of them and keeps the last. Every class stays in
    training. After augmentation, held-out classes are weighted to their shares in training.
callbacks : list of skorch callbacks, optional
    Such as ``LRScheduler``, ``Checkpoint``, ``EpochScoring`` or ``Freezer``.
    Each ``fit`` runs copies of them. A clone, as in cross-validation, writes its
    checkpoints to a new subfolder.
warm_start : bool, default=False
    Whether another ``fit`` starts from the fitted weights and keeps the fitted
    standardisation, as for fine-tuning on a new device or site. A clone of the
    fitted network, as in cross-validation, starts from the same weights.
device : str, default="cpu"
    Where torch computes, such as ``"cuda"``.
random_state : int or RandomState, optional
    Makes training repeatable.
verbose : bool, default=False
    Whether to show a progress bar."""

_CLASS_WEIGHT = """\
class_weight : dict or "balanced", optional
    Weights of the classes in the loss."""

_FITTED = """\
module_ : torch.nn.Module
    The trained network, which standardises its own input.
n_parameters_ : int
    The number of trainable parameters.
history_ : DataFrame of shape (n_epochs, n_columns)
    Columns ``epoch``, ``train_loss`` and ``valid_loss``, and any that callbacks record.
best_epoch_ : int
    The epoch whose weights were kept."""

_CLASSES = """\
classes_ : ndarray of shape (n_classes,)
    The class labels; 0 and 1 for Annotations.
tasks_ : tuple of str
    The tasks learnt; ``("target",)`` for one label per recording."""


def fill_docstring(network: type) -> None:
    """Replace the lines ``<shared parameters>`` and ``<shared attributes>``."""
    if "<shared parameters>" not in (network.__doc__ or ""):
        return
    defaults = dict(inspect.getmembers_static(network))
    parameters, attributes = _TRAINING.format_map(defaults), _FITTED
    if "class_weight" in defaults:
        parameters, attributes = f"{_CLASS_WEIGHT}\n{parameters}", f"{_CLASSES}\n{attributes}"
    text = inspect.cleandoc(network.__doc__ or "").replace("<shared parameters>", parameters)
    network.__doc__ = text.replace("<shared attributes>", attributes)
