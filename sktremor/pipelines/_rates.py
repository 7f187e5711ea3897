"""Telling each step the rate of bare arrays."""

from typing import TypeVar

from sklearn.pipeline import Pipeline

from ..preprocessing import Resampler, Windower

AnyPipeline = TypeVar("AnyPipeline", bound=Pipeline)


def with_rate(pipeline: AnyPipeline, fs: float | None) -> AnyPipeline:
    """Set ``fs`` on every step that would see bare arrays sampled at ``fs``."""
    if fs is None:
        return pipeline
    for _, step in pipeline.steps:
        if hasattr(step, "fs"):
            step.set_params(fs=fs)
        if isinstance(step, Resampler):
            fs = step.target_fs
        if isinstance(step, Windower):
            break
    return pipeline
