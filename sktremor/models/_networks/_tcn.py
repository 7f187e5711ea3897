"""A temporal convolutional network, which reads each window's spectrum among its neighbours'."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Real

import numpy as np
import torch
from scipy.special import softmax
from sklearn.utils.validation import check_is_fitted
from skorch.callbacks import Callback, GradientNormClipping, LRScheduler
from torch import Tensor, nn

from ..._utils.aliases import Floats, Positions
from ..._utils.checks import check_choice
from ...core import (
    Data,
    Windows,
    as_rows,
    as_signal_windows,
    check_table_width,
    describe,
    run_beginnings,
    spectra_by_row,
)
from ...features import axes_in_common, check_like_training
from ._base import check_count, check_sizes
from ._callbacks import without_names
from ._classifier import MultitaskNetwork
from ._crops import Crops, Timeline
from ._examples import Examples
from ._layers import StandardiseRows
from ._levels import TOP_HZ, to_levels, vary_levels

_PREDICTION_WINDOWS = 512
_LARGEST_GRADIENT = 1.0
# The rate rounds the step between windows to whole samples, by less than this share.
_STEP_TOLERANCE = 0.1


class DilatedConvolution(nn.Module):
    """Mixes each step of (n_crops, n_windows, n_units) with those ``dilation`` before and after.

    It is a ``Conv1d`` of three taps, as one matrix product, which trains faster on a CPU.
    """

    def __init__(self, n_units: int, dilation: int) -> None:
        super().__init__()
        self.dilation = dilation
        self.linear = nn.Linear(3 * n_units, n_units)

    def forward(self, sequence: Tensor) -> Tensor:
        padded = nn.functional.pad(sequence, (0, 0, self.dilation, self.dilation))
        before, after = padded[:, : -2 * self.dilation], padded[:, 2 * self.dilation :]
        return self.linear(torch.cat([before, sequence, after], dim=2))


class MultitaskTCN(nn.Module):
    """Convolutions over time and frequency, then dilated ones over time, and each task's logits.

    It maps (n_crops, n_windows, n_sensors * n_bins) of log power, with NaN in gaps, to
    (n_crops, n_windows, n_tasks, n_classes). Every layer is zero in the gaps, so a run's ends look
    the same whatever lies beyond them.
    """

    def __init__(
        self,
        window_shape: Sequence[int],
        n_rows: int,
        n_classes: int,
        n_tasks: int,
        filters: Sequence[int],
        n_units: int,
        dilations: Sequence[int],
    ) -> None:
        super().__init__()
        self.n_classes, self.n_tasks = n_classes, n_tasks
        self.standardise = StandardiseRows(n_rows, 1)
        self.spectral = nn.ModuleList(
            [
                nn.Conv2d(2 * n_rows + 1, filters[0], (3, 5), stride=(1, 2), padding=(1, 2)),
                nn.Conv2d(filters[0], filters[1], 3, stride=(1, 2), padding=1),
            ]
        )
        width = math.ceil(window_shape[0] / n_rows / 4)  # after two strides of 2
        self.mix = nn.Linear(filters[1] * width + window_shape[0], n_units)
        self.temporal = nn.ModuleList(DilatedConvolution(n_units, step) for step in dilations)
        self.head = nn.Linear(n_units, n_tasks * n_classes)

    def forward(self, levels: Tensor) -> Tensor:
        present = (~levels[..., :1].isnan()).to(levels.dtype)
        image = planes = self._planes(levels.nan_to_num()) * present[:, None]
        for convolution in self.spectral:
            image = convolution(image).relu() * present[:, None]
        level = planes[:, : len(self.standardise.mean)]
        joined = torch.cat([part.permute(0, 2, 3, 1).flatten(2) for part in (image, level)], dim=2)
        sequence = self.mix(joined).relu() * present
        for convolution in self.temporal:
            sequence = sequence + convolution(sequence).relu() * present
        return self.head(sequence).unflatten(2, (self.n_tasks, self.n_classes))

    def _planes(self, levels: Tensor) -> Tensor:
        """Return each sensor's level and share of its window's power, and the frequency."""
        by_sensor = levels.unflatten(2, (len(self.standardise.mean), -1))
        level = self.standardise(levels.flatten(0, 1)).view_as(by_sensor)
        share = by_sensor.log_softmax(dim=3) / 2 + 2  # about -2 to 2
        frequency = torch.linspace(-1, 1, by_sensor.shape[3], device=levels.device)
        planes = torch.cat([level, share, frequency.expand_as(level[:, :, :1])], dim=2)
        return planes.transpose(1, 2).contiguous(memory_format=torch.channels_last)


@dataclass(kw_only=True, repr=False, eq=False)
class SkorchMultitaskTCN(MultitaskNetwork):
    """A network that finds rest and tremor from each window's spectrum and its neighbours'.

    It takes windows of signal, and reads their power up to 9.4 Hz, summed over the axes, so
    neither the orientation nor the sampling rate matters. It uses the accelerometer, the
    gyroscope or both, whichever all training recordings have. By default it sees nine windows to
    each side, about 12 s, and never across a gap.

    It trains on random crops of 48 windows, and ``batch_size`` counts those. Unless ``callbacks``
    has an ``LRScheduler``, the learning rate rises to ``learning_rate`` and falls again, once.

    Parameters
    ----------
    tasks : sequence of str, optional
        The tasks to learn from Annotations; by default, all.
    threshold : float, default=0.8
        A window is ``tremor`` if its probability is above this. Training sees far more tremor
        than a day holds, so at 0.5 false alarms abound. It can be changed after ``fit``. Other
        tasks, and tremor in grades, take the likeliest class.
    augment : bool, default=True
        Whether to shift each crop's frequencies by up to 12%, and its level above 3.5 Hz by -6
        to 3 dB. Turn it off if the labels tell sizes or frequencies apart.
    filters : (int, int), default=(16, 16)
        Filters in the two convolutions over time and frequency.
    n_units : int, default=48
        Filters in each convolution over time.
    dilations : sequence of int, default=(1, 2, 4)
        How many windows to each side each convolution over time reaches.
    batches_per_epoch : int, default=100
        The steps in an epoch. So training takes as long for any amount of data.
    fs : float, optional
        Sampling rate in Hz, for bare arrays.
    <shared parameters>

    Attributes
    ----------
    sensors_ : tuple of str
        ``"acc"``, ``"gyro"`` or both.
    <shared attributes>

    See Also
    --------
    sktremor.pipelines.rest_tremor : Measures amplitude and constancy with it.

    References
    ----------
    Bai, Kolter and Koltun 2018, arXiv:1803.01271.

    Examples
    --------
    >>> from sktremor import SkorchMultitaskTCN, Windower, predict_windows
    >>> from sktremor.datasets import make_cohort
    >>> cohort = make_cohort(4, diagnoses="PD", random_state=0)
    >>> windows = Windower().transform(cohort.data)
    >>> network = SkorchMultitaskTCN(max_epochs=1, batches_per_epoch=10, random_state=0)
    >>> table = predict_windows(network.fit(windows, cohort.annotations), windows)
    >>> list(table.columns[3:])
    ['rest', 'rest_probability', 'tremor', 'tremor_probability']
    """

    _module_class = MultitaskTCN

    threshold: float = 0.8
    augment: bool = True
    filters: Sequence[int] = (16, 16)
    n_units: int = 48
    dilations: Sequence[int] = (1, 2, 4)
    batches_per_epoch: int = 100
    fs: float | None = None
    learning_rate: float = 0.005
    optimizer: str | Callable[..., torch.optim.Optimizer] = "adamw"
    weight_decay: float = 0.05
    batch_size: int = 32
    max_epochs: int = 15
    patience: int | None = None
    validation_fraction: float | None = None

    def _check_params(self) -> None:
        super()._check_params()
        self._check_threshold()
        check_choice("augment", self.augment, (True, False))
        check_count("batches_per_epoch", self.batches_per_epoch)
        check_sizes("dilations", self.dilations)

    def _check_threshold(self) -> None:
        if not isinstance(self.threshold, Real) or not 0 < self.threshold < 1:
            raise ValueError(f"threshold must be between 0 and 1; got {self.threshold!r}.")

    def _describe(self) -> dict[str, object]:
        return {
            "n_tasks": len(self.tasks_),
            "filters": check_sizes("filters", self.filters, 2),
            "n_units": check_count("n_units", self.n_units),
            "dilations": check_sizes("dilations", self.dilations),
        }

    def _own_callbacks(self) -> list[Callback]:
        clipping = GradientNormClipping(_LARGEST_GRADIENT)
        if any(isinstance(given, LRScheduler) for given in without_names(self.callbacks or ())):
            return [clipping]
        one_cycle = LRScheduler(
            torch.optim.lr_scheduler.OneCycleLR,
            event_name=None,
            step_every="batch",
            max_lr=self.learning_rate,
            total_steps=int(self.max_epochs * self.batches_per_epoch),
            cycle_momentum=False,
        )
        return [clipping, one_cycle]

    def _examples_of(self, windows: Sequence[Windows]) -> Callable[..., Examples]:
        timeline = Timeline(windows, gap=max(self.dilations))
        vary = partial(vary_levels, n_sensors=self._n_rows) if self.augment else None
        return partial(Crops, timeline=timeline, n_batches=self.batches_per_epoch, vary=vary)

    # From windows of signal to their levels

    def _check_X(self, X: Data, *, reset: bool) -> list[Windows]:
        """Return each recording's windows of log power, with the sensors side by side."""
        if not reset:
            check_is_fitted(self)
            self.module_.to(self.device).eval()
        given = as_rows(X)
        check_table_width(self, X, given, reset=reset)
        rows = as_signal_windows(given, self.fs)
        is_first_fit = reset and not self._is_warm()
        if is_first_fit:
            self._note_input(rows)
        check_like_training(rows, self._n_axes, self._length)
        n_bins = 1 + self.window_shape_[0] // self._n_rows  # with the one at 0 Hz
        _check_rates(rows, n_bins)
        by_sensor = [spectra_by_row(X, rows, name, [n_bins] * len(rows)) for name in self.sensors_]
        levels = list(map(to_levels, rows, *by_sensor))
        steps = [_step_seconds(row) for row in levels]
        if is_first_fit:
            self._step = next(filter(None, steps), None)
        for index, step in enumerate(steps):
            self._check_step(describe(index, rows[index]), step)
        return levels

    def _note_input(self, rows: Sequence[Windows]) -> None:
        self._n_axes = axes_in_common(rows)
        self.sensors_ = tuple(self._n_axes)
        self._n_rows = len(self.sensors_)
        self._length = rows[0].length
        self.window_shape_ = (self._n_rows * max(1, round(TOP_HZ * self._length)),)

    def _check_step(self, recording: str, step: float | None) -> None:
        """Raise if a window's neighbours are not as far away as they were in training."""
        if step is None:
            return
        if self._step is None:
            raise ValueError(
                f"{recording} has a window every {step:g} s, but this network was trained on "
                "windows without neighbours. Fit it again on whole recordings, after a Windower."
            )
        if abs(step / self._step - 1) > _STEP_TOLERANCE:
            raise ValueError(
                f"{recording} has a window every {step:g} s, but this network was trained on "
                f"one every {self._step:g} s. Fit it again after changing the Windower."
            )

    # Prediction

    @property
    def _reach(self) -> int:
        """How many windows to each side have a say in a window's result."""
        return len(self._architecture["filters"]) + sum(self._architecture["dilations"])

    def _context_seconds(self) -> float:
        """Return the most time that ``_reach`` can span, for an assessor's blocks."""
        return self._reach * self._length

    def _by_recording(
        self, function: Callable[[Floats], Floats], windows: list[Windows]
    ) -> list[Floats]:
        timeline = Timeline(windows, gap=max(self._architecture["dilations"]))
        by_window = function(timeline.values)[timeline.places]
        return np.split(by_window, np.cumsum([len(row) for row in windows[:-1]], dtype=int))

    def _window_proba(self, values: Floats) -> Floats:
        """Run along a timeline, in overlapping blocks of one size, since those round alike."""
        reach, size = self._reach, _PREDICTION_WINDOWS
        padded = np.pad(values, [(reach, size + reach), (0, 0)], constant_values=np.nan)
        logits = [
            self._forward(padded[None, first : first + size + 2 * reach])[0, reach:-reach]
            for first in range(0, len(values), size)
        ]
        return softmax(np.concatenate(logits)[: len(values)], axis=-1)

    def _window_codes(self, windows: list[Windows], proba: Floats) -> Positions:
        self._check_threshold()
        codes = proba.argmax(axis=-1)
        if "tremor" in self.tasks_ and len(self.classes_) == 2:
            task = self.tasks_.index("tremor")
            codes[:, task] = proba[:, task, 1] > self.threshold
        return codes


def _check_rates(rows: Sequence[Windows], n_bins: int) -> None:
    for index, row in enumerate(rows):
        if row._window_shape[1] // 2 + 1 < n_bins:
            raise ValueError(
                f"{describe(index, row)} is sampled at {row.fs:g} Hz, but this network reads "
                f"frequencies up to {TOP_HZ:g} Hz. Record at 20 Hz or more."
            )


def _step_seconds(row: Windows) -> float | None:
    """Return the time from one window to the next in a run, if any run has two."""
    steps = np.diff(row.start)[~run_beginnings([row])[1:]]
    return float(steps.min()) if len(steps) else None
