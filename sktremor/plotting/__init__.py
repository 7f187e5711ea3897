"""Figures and the HTML report."""

from ._course import plot_course
from ._explanation import plot_explanation
from ._results import (
    plot_calibration,
    plot_confusion_matrix,
    plot_loss,
    plot_predicted_against_rated,
    plot_roc,
)
from ._signals import plot_signal
from ._spectra import plot_spectrogram, plot_spectrum
from ._studies import (
    plot_amplitude_by_score,
    plot_bland_altman,
    plot_heat_map,
    plot_importance,
    plot_treatment,
)
from .report import Section, examine, failed_section, write_report, write_sections

__all__ = [
    "plot_amplitude_by_score",
    "plot_bland_altman",
    "plot_calibration",
    "plot_confusion_matrix",
    "plot_course",
    "plot_explanation",
    "plot_heat_map",
    "plot_importance",
    "plot_loss",
    "plot_predicted_against_rated",
    "plot_roc",
    "plot_signal",
    "plot_spectrogram",
    "plot_spectrum",
    "plot_treatment",
    "write_report",
]
