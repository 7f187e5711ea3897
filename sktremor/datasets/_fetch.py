"""Fetchers: where PADS and Monipar are published, and which of their files are needed."""

import json
import re
import warnings
from collections.abc import Sequence
from functools import partial
from os import PathLike
from pathlib import Path
from urllib.parse import quote

import pandas as pd
from sklearn.utils import Bunch

from . import _monipar
from ._cache import ensure_cached
from ._monipar import load_monipar
from ._pads import PREPROCESSED_BYTES, check_options, load_pads
from ._release import Checksum, Listed, Listing, Release

# The official mirror comes first: PhysioNet's own server is slow, and often redirects to it.
_PADS_SOURCES = (
    "https://physionet-open.s3.amazonaws.com/parkinsons-disease-smartwatch/1.0.0",
    "https://physionet.org/files/parkinsons-disease-smartwatch/1.0.0",
)
_PADS_ZIP = "https://physionet.org/content/parkinsons-disease-smartwatch/get-zip/1.0.0/"
_PADS_LIST = "SHA256SUMS.txt"
_PADS_PEOPLE = 469
_PREPROCESSED_FILES = r"preprocessed/(file_list\.csv|(movement|questionnaire)/\d+_ml\.bin)"
_RAW_FILES = (
    r"patients/patient_\d+\.json|movement/timeseries/\d+_\w+\.txt"
    r"|questionnaire/questionnaire_response_\d+\.json"
)

_MONIPAR_SOURCES = ("https://zenodo.org/api/records/8104853",)
_MONIPAR_LIST = "record.json"


def fetch_pads(
    *,
    data_home: str | PathLike[str] | None = None,
    download_if_missing: bool = True,
    mirror: str | None = None,
    rows: str = "subject",
    tasks: str | Sequence[str] | None = None,
    sensors: str | Sequence[str] = ("acc", "gyro"),
    diagnoses: str | Sequence[str] | None = None,
    layout: str | None = None,
    as_frame: bool = False,
) -> Bunch:
    """Download the Parkinson's Disease Smartwatch data set once, and load it.

    It has both wrists of 469 people in a neurological examination. Its licence, CC BY-NC-SA 4.0,
    allows no commercial use. The download has been tested only against a local server.

    Parameters
    ----------
    data_home : path-like, optional
        The files are kept in its folder ``pads``, where you may also put them by hand. By
        default, the environment variable ``SKTREMOR_DATA``, or else ``~/sktremor_data``.
    download_if_missing : bool, default=True
        If False, a file that is absent or wrong is an error.
    mirror : str, optional
        The address of a folder with ``SHA256SUMS.txt`` and the release's files, to use in place
        of PhysioNet. By default, the environment variable ``SKTREMOR_PADS_MIRROR``, if it is set.
    rows, tasks, sensors, diagnoses, as_frame
        As for :func:`load_pads`. They do not change what is downloaded.
    layout : {"preprocessed", "raw"}, optional
        By default, the preprocessed files, 240 MB. The raw ones are 1.3 GB in 11,000 files.

    Returns
    -------
    Bunch
        As from :func:`load_pads`.

    Raises
    ------
    OSError
        If the files cannot be had. Another call goes on from those that are sound.

    Warns
    -----
    UserWarning
        If the folder holds a sound copy of only some people. It is loaded as it is.

    References
    ----------
    Varghese et al. 2024, PhysioNet, doi:10.13026/m0w9-zx22.

    Examples
    --------
    >>> from sktremor.datasets import fetch_pads
    >>> pads = fetch_pads(tasks="rest", diagnoses=["HC", "PD"])  # doctest: +SKIP
    """
    if layout is None:
        layout = "preprocessed"
    check_options(rows, tasks, sensors, layout)
    folder = ensure_cached(_pads_release(layout), data_home, download_if_missing, mirror)
    _warn_if_part_of_pads(folder, layout)
    return load_pads(
        folder,
        rows=rows,
        tasks=tasks,
        sensors=sensors,
        diagnoses=diagnoses,
        layout=layout,
        as_frame=as_frame,
    )


def fetch_monipar(
    *,
    data_home: str | PathLike[str] | None = None,
    download_if_missing: bool = True,
    mirror: str | None = None,
) -> Bunch:
    """Download Monipar once, and load it.

    It has a smartwatch's accelerometer in weekly visits of 28 people, some with labels of tremor:
    35 MB, under CC BY 4.0. The download has been tested only against a local server.

    Parameters
    ----------
    data_home : path-like, optional
        The files are kept in its folder ``monipar``, where you may also put them by hand. By
        default, the environment variable ``SKTREMOR_DATA``, or else ``~/sktremor_data``.
    download_if_missing : bool, default=True
        If False, a file that is absent or wrong is an error.
    mirror : str, optional
        An address to use in place of Zenodo: of a folder with the files and Zenodo's list of them
        as ``record.json``, or of a record in an API like Zenodo's, ``.../api/records/8104853``.
        By default, the environment variable ``SKTREMOR_MONIPAR_MIRROR``, if it is set.

    Returns
    -------
    Bunch
        As from :func:`load_monipar`.

    Raises
    ------
    OSError
        If the files cannot be had. Another call goes on from those that are sound.

    References
    ----------
    Sigcha et al. 2023, Front. Neurol. 14, 1326640; data at doi:10.5281/zenodo.8104853.

    Examples
    --------
    >>> from sktremor.datasets import fetch_monipar
    >>> monipar = fetch_monipar()  # doctest: +SKIP
    """
    release = Release(
        name="Monipar",
        size="35 MB",
        licence="CC BY 4.0",
        citation="Sigcha et al. 2023, doi:10.5281/zenodo.8104853",
        sources=_MONIPAR_SOURCES,
        by_hand="save the .mat and .xlsx files of https://zenodo.org/records/8104853",
        list_name=_MONIPAR_LIST,
        list_url=_record_url,
        file_url=_record_file_url,
        parse_list=_parse_record,
        find_absent=_monipar.find_absent,
    )
    return load_monipar(ensure_cached(release, data_home, download_if_missing, mirror))


# PADS, on PhysioNet


def _pads_release(layout: str) -> Release:
    if layout == "raw":
        size, names, find_absent = "1.3 GB", _RAW_FILES, _find_absent_raw
        folders = "folders patients, movement and questionnaire"
    else:
        size, names, find_absent = "240 MB", _PREPROCESSED_FILES, _find_absent_preprocessed
        folders = "folder preprocessed"
    return Release(
        name="PADS",
        size=size,
        licence="CC BY-NC-SA 4.0, which allows no commercial use",
        citation="Varghese et al. 2024, doi:10.13026/m0w9-zx22",
        sources=_PADS_SOURCES,
        by_hand=f"unzip {_PADS_ZIP} (735 MB), and move its {_PADS_LIST} and its {folders}",
        list_name=_PADS_LIST,
        list_url=lambda source: f"{source}/{_PADS_LIST}",
        file_url=lambda source, name, _: f"{source}/{name}",
        parse_list=partial(_parse_sha256sums, names=names),
        find_absent=find_absent,
    )


def _parse_sha256sums(content: bytes, names: str) -> Listing:
    """Read the lines of ``sha256sum`` whose file has one of these forms."""
    listing = {}
    for line in filter(None, content.decode().splitlines()):
        entry = re.fullmatch(r"([0-9a-fA-F]{64}) +\*?(?:\./)?(.+)", line)
        if entry is None:
            raise ValueError(f"{line!r} is not a checksum and a name.")
        digest, name = entry.groups()
        if re.fullmatch(names, name, re.ASCII):
            listing[name] = Listed(Checksum("sha256", digest.lower()))
    if not listing:
        raise ValueError("None of the files is listed.")
    return listing


def _preprocessed_subjects(folder: Path) -> list[str]:
    """Return the ids in the table of people; none if it is absent or unreadable."""
    try:
        people = pd.read_csv(folder / "preprocessed/file_list.csv", usecols=["id"], dtype=str)
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return []
    return people["id"].str.zfill(3).tolist()


def _raw_subjects(folder: Path) -> list[str]:
    return [file.stem.removeprefix("patient_") for file in folder.glob("patients/patient_*.json")]


def _find_absent_preprocessed(folder: Path) -> list[str]:
    subjects = _preprocessed_subjects(folder)
    if not subjects:
        return ["preprocessed/file_list.csv"]
    sizes = {file.name: file.stat().st_size for file in folder.glob("preprocessed/movement/*.bin")}
    names = [f"{subject}_ml.bin" for subject in subjects]
    return [
        f"preprocessed/movement/{name}" for name in names if sizes.get(name) != PREPROCESSED_BYTES
    ]


def _find_absent_raw(folder: Path) -> list[str]:
    described = set(_raw_subjects(folder))
    if not described:
        return ["patients/patient_*.json"]
    recorded = {file.name.split("_")[0] for file in folder.glob("movement/timeseries/[0-9]*.txt")}
    return [
        *(f"patients/patient_{subject}.json" for subject in sorted(recorded - described)),
        *(f"movement/timeseries/{subject}_*.txt" for subject in sorted(described - recorded)),
    ]


def _warn_if_part_of_pads(folder: Path, layout: str) -> None:
    """Warn of too few people, which a copy by hand may have, and so may a mirror's list."""
    subjects = _raw_subjects(folder) if layout == "raw" else _preprocessed_subjects(folder)
    if len(subjects) < _PADS_PEOPLE:
        warnings.warn(
            f"{folder} holds {len(subjects)} of the {_PADS_PEOPLE} people in PADS. To download "
            "them all, pass an empty folder as data_home=, and no mirror that lacks some.",
            stacklevel=3,
        )


# Monipar, on Zenodo


def _record_url(source: str) -> str:
    if re.search(r"/api/records/\d+$", source):
        return source
    return f"{source}/{_MONIPAR_LIST}"


def _record_file_url(source: str, name: str, listed: Listed) -> str:
    """Follow the record's link only within the source, since a mirror's copy links to Zenodo."""
    server = "/".join(source.split("/")[:3])
    if listed.link.startswith(f"{server}/"):
        return listed.link
    if _record_url(source) == source:
        return f"{source}/files/{quote(name)}/content"
    return f"{source}/{quote(name)}"


def _parse_record(content: bytes) -> Listing:
    """Read the entries of Monipar's files in Zenodo's record."""
    listing = {}
    try:
        entries = {entry["key"]: entry for entry in json.loads(content)["files"]}
        for name in _monipar.FILES:
            digest = entries[name]["checksum"].removeprefix("md5:").lower()
            link = entries[name].get("links", {}).get("self", "")
            listing[name] = Listed(Checksum("md5", digest), str(link))
    except (AttributeError, KeyError, TypeError) as error:
        raise ValueError(f"The record lacks {error}.") from error
    return listing
