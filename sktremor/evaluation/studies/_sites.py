"""Studies of where on the body, and at which frequencies, a model finds its evidence."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import clone

from ..._samples.channels import find_sensors, parse_channel
from ..._utils.aliases import CV, Estimator
from ..._utils.checks import abridge, check_subset
from ...core import Data, Recording, Target, as_recordings, as_rows, describe, is_bare
from ...preprocessing import ChannelSelector
from .._fitting import fit_folds, predict_folds
from .._problem import check_problem, warn_of_untested
from .._results import Evaluation
from ..metrics import Scoring


def band_study(
    estimator: Estimator,
    X: Data,
    y: Target,
    groups: ArrayLike,
    cv: CV = None,
    *,
    bands: Sequence[tuple[float, float] | None],
    sensors: Sequence[str] | None = None,
    scoring: Scoring | None = None,
    level: str | None = None,
    task: str | None = None,
    pos_label: Hashable = None,
    n_jobs: int | None = None,
    verbose: bool = True,
) -> pd.DataFrame:
    """Evaluate a pipeline on each frequency band of each sensor, on the same folds.

    Parameters
    ----------
    estimator : pipeline
        It has a step with a ``band`` parameter, such as :class:`~sktremor.FFTFeatures`.
    X : recordings or array
        A row per recording. Bare arrays take their rate from the pipeline's first ``fs``.
    y, groups, cv : object
        As for :func:`evaluate`.
    bands : sequence of (float, float) or None
        The values for every ``band`` in the pipeline, in Hz. None is the whole spectrum.
    sensors : sequence of str, optional
        Each as for :class:`~sktremor.ChannelSelector`; ``"*"`` is all of them together. By
        default, each sensor on its own.
    scoring, level, task, pos_label, n_jobs, verbose : object
        As for :func:`evaluate`.

    Returns
    -------
    DataFrame
        ``score``, ``low`` and ``high``, indexed by ``metric``, ``sensor`` and ``band``.

    References
    ----------
    Rey-Díaz et al. 2024, 11th International Electronic Conference on Sensors and Applications.

    Examples
    --------
    >>> from sklearn.naive_bayes import GaussianNB
    >>> from sklearn.pipeline import make_pipeline
    >>> from sktremor import FFTFeatures, Windower
    >>> from sktremor.datasets import make_cohort
    >>> from sktremor.evaluation import band_study
    >>> cohort = make_cohort(6, duration=10, random_state=0)
    >>> model = make_pipeline(Windower(), FFTFeatures(), GaussianNB())
    >>> study = band_study(model, cohort.data, cohort.target, cohort.groups, bands=[None, (3, 8)])
    >>> study.xs("accuracy").index.tolist()
    [('acc', 'all'), ('acc', '3–8 Hz')]
    """
    parameters = [name for name in estimator.get_params() if name.split("__")[-1] == "band"]
    if not parameters:
        raise ValueError("No step has a band parameter. Use one that does, such as FFTFeatures.")
    if not len(bands) or not all(band is None or np.shape(band) == (2,) for band in bands):
        raise ValueError(f"bands lists (low, high) pairs, as in [(0, 5), (5, 10)]; got {bands!r}.")
    X = _as_recordings(X, estimator)
    problem = check_problem(
        [estimator], X, y, groups, cv, scoring=scoring, level=level, task=task, pos_label=pos_label
    )
    warn_of_untested(problem)
    cells = {}
    whole = find_sensors(X[0].channels)
    chosen = list(whole) if sensors is None else list(map(str, np.atleast_1d(sensors)))
    for sensor in chosen:
        # By its name alone, "wrist_acc" would also select "left_wrist_acc".
        channels = [X[0].channels[row] for row in whole[sensor]] if sensor in whole else sensor
        of_sensor = replace(problem, X=ChannelSelector(channels).transform(X))
        for band in bands:
            model = clone(estimator).set_params(**dict.fromkeys(parameters, band))
            name = "all" if band is None else "{:g}–{:g} Hz".format(*band)
            run = fit_folds(model, of_sensor, False, n_jobs, verbose, f"{sensor}, {name}")
            cells[sensor, name] = Evaluation(run, scoring, task, pos_label)
    return _tabulate(cells, ["sensor", "band"])


def transfer_study(
    estimator: Estimator,
    X: Data,
    y: Target,
    groups: ArrayLike,
    cv: CV = None,
    *,
    locations: Sequence[str] | None = None,
    scoring: Scoring | None = None,
    level: str | None = None,
    task: str | None = None,
    pos_label: Hashable = None,
    n_jobs: int | None = None,
    verbose: bool = True,
) -> pd.DataFrame:
    """Train at each body site and test at every site, always on people left out of training.

    Parameters
    ----------
    estimator : estimator
        It sees one site's channels, without the location in their names.
    X : list of Recording or of DataFrames
        A row per recording, with channels named ``location_sensor_axis``.
    y, groups, cv : object
        As for :func:`evaluate`.
    locations : sequence of str, optional
        The sites, which must have the same sensors. By default, all.
    scoring, level, task, pos_label, n_jobs, verbose : object
        As for :func:`evaluate`.

    Returns
    -------
    DataFrame
        ``score``, ``low`` and ``high``, indexed by ``metric``, ``trained_at`` and ``tested_at``.

    References
    ----------
    Rey-Díaz et al. 2024, 11th International Electronic Conference on Sensors and Applications.

    Examples
    --------
    >>> from sklearn.naive_bayes import GaussianNB
    >>> from sklearn.pipeline import make_pipeline
    >>> from sktremor import FFTFeatures, Windower
    >>> from sktremor.datasets import make_cohort
    >>> from sktremor.evaluation import transfer_study
    >>> cohort = make_cohort(6, duration=10, locations=["wrist", "ankle"], random_state=0)
    >>> model = make_pipeline(Windower(), FFTFeatures(), GaussianNB())
    >>> study = transfer_study(model, cohort.data, cohort.target, cohort.groups)
    >>> study.xs("accuracy")["score"].unstack().shape
    (2, 2)
    """
    X = _as_recordings(X, estimator)
    location_of = {channel: parse_channel(channel).location for channel in X[0].channels}
    present = list(filter(None, dict.fromkeys(location_of.values())))
    if len(present) < 2:
        raise ValueError(
            f"The channels {abridge(X[0].channels)} name fewer than two locations. "
            "Name them location_sensor_axis, as in 'wrist_acc_x' and 'ankle_acc_x'."
        )
    sites = present if locations is None else check_subset("locations", locations, present)
    kinds = [c.removeprefix(f"{at}_") for c, at in location_of.items() if at == sites[0]]
    problem = check_problem(
        [estimator], X, y, groups, cv, scoring=scoring, level=level, task=task, pos_label=pos_label
    )
    at = {site: replace(problem, X=_at_site(X, site, kinds)) for site in sites}
    warn_of_untested(problem)
    cells = {}
    for trained in sites:
        run = fit_folds(estimator, at[trained], True, n_jobs, verbose, trained)
        for tested in sites:
            moved = replace(run, by_task=predict_folds(run.estimators or [], at[tested]))
            cells[trained, tested] = Evaluation(moved, scoring, task, pos_label)
    return _tabulate(cells, ["trained_at", "tested_at"])


def _as_recordings(X: Data, estimator: Estimator) -> list[Recording]:
    """Convert ``X``, with the first ``fs`` that a step was given as the rate of bare arrays."""
    rates = (value for key, value in estimator.get_params().items() if key.split("__")[-1] == "fs")
    fs = next(filter(None, rates), None) if is_bare(as_rows(X)) else None
    return as_recordings(X, fs)


def _at_site(X: list[Recording], site: str, kinds: list[str]) -> list[Recording]:
    names = [f"{site}_{kind}" for kind in kinds]
    for index, row in enumerate(X):
        if missing := [name for name in names if name not in row.channels]:
            raise ValueError(
                f"{describe(index, row)} lacks {abridge(missing)}. Every site needs the same "
                "sensors: choose them with ChannelSelector, or pass locations=."
            )
    return [row._replace(channels=tuple(kinds)) for row in ChannelSelector(names).transform(X)]


def _tabulate(cells: dict[tuple[str, str], Evaluation], names: list[str]) -> pd.DataFrame:
    metrics = next(iter(cells.values())).scores.index
    rows = {(m, *key): result.scores.loc[m] for m in metrics for key, result in cells.items()}
    return pd.DataFrame(rows).T.rename_axis(["metric", *names])
