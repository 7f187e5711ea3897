"""The folder in which a public data set is kept.

It has the release's own layout, and beside it the publisher's list of checksums. A copy that was
put there by hand may lack the list, and is then judged by which files it has.
"""

import os
import sys
from os import PathLike
from pathlib import Path

from .._utils.checks import abridge
from ._release import Release, find_unsound


def ensure_cached(
    release: Release,
    data_home: str | PathLike[str] | None,
    download_if_missing: bool,
    mirror: str | None,
) -> Path:
    """Return the release's folder, after downloading whatever is absent or wrong there."""
    if data_home is None:
        data_home = os.environ.get("SKTREMOR_DATA") or "~/sktremor_data"
    folder = Path(data_home).expanduser().absolute() / release.name.lower()
    faulty = _find_faulty(release, folder)
    if not faulty:
        return folder

    problem = f"{folder} lacks a sound copy of {abridge(faulty, 3)}"
    by_hand = f"To get the files by hand, {release.by_hand} into {folder}"
    if not download_if_missing:
        raise FileNotFoundError(f"{problem}, and download_if_missing is False. {by_hand}")
    sources = _choose_sources(release, mirror)
    print(
        f"Downloading {release.name} ({release.size} in all) to {folder}\n"
        f"Its licence is {release.licence}. Cite {release.citation}.",
        file=sys.stderr,
    )
    if folder.exists():
        print(f"{problem}.", file=sys.stderr)
    from ._download import download_release  # its libraries are slow to import

    try:
        download_release(release, folder, sources)
    except ConnectionError as error:
        raise ConnectionError(
            f"{release.name} could not be downloaded. {error}\nAnother call goes on from the "
            f"files that are sound, and mirror= names another server.\n{by_hand}"
        ) from None
    except OSError as error:
        raise type(error)(
            f"{release.name} could not be saved in {folder} ({error}). Pass as data_home= a "
            f"folder that you can write to, with room for {release.size}."
        ) from None
    return folder


def _find_faulty(release: Release, folder: Path) -> list[str]:
    """Return the files that are absent, or wrong by the folder's list if it has one."""
    list_file = folder / release.list_name
    if not list_file.is_file():
        return release.find_absent(folder)
    try:
        listing = release.parse_list(list_file.read_bytes())
    except ValueError:
        return [release.list_name]
    return find_unsound(listing, folder) or release.find_absent(folder)


def _choose_sources(release: Release, mirror: str | None) -> tuple[str, ...]:
    variable = f"SKTREMOR_{release.name.upper()}_MIRROR"
    if mirror is None:
        mirror = os.environ.get(variable) or None
    if mirror is None:
        return release.sources
    if not str(mirror).startswith(("http://", "https://")):
        raise ValueError(
            f"mirror, or else {variable}, must begin with http:// or https://; got {mirror!r}. "
            "For a copy on disk, pass the folder above it as data_home=."
        )
    return (mirror.rstrip("/"),)
