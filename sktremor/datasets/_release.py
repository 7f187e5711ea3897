"""What describes a published data set: its sources, its list of files, and their checksums."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple


class Checksum(NamedTuple):
    """A digest in lower-case hexadecimal, and hashlib's name for what made it."""

    algorithm: str
    digest: str

    def matches(self, file: Path) -> bool:
        """Tell whether the file is there, and sound."""
        if not file.is_file():
            return False
        hasher = hashlib.new(self.algorithm, usedforsecurity=False)
        with file.open("rb") as opened:
            return hashlib.file_digest(opened, lambda: hasher).hexdigest() == self.digest


class Listed(NamedTuple):
    """What a publisher's list says of a file."""

    checksum: Checksum
    link: str = ""


# By the file's path within the release.
Listing = dict[str, Listed]


class Release(NamedTuple):
    """The files of a data set that its loader needs, and where they come from."""

    name: str
    size: str
    licence: str
    citation: str
    sources: tuple[str, ...]
    by_hand: str  # how to get the files, up to the words "into <folder>"
    list_name: str
    list_url: Callable[[str], str]  # of a source
    file_url: Callable[[str, str, Listed], str]  # of a source, and a file's name and entry
    # It keeps only names of the release's own forms, so that no list can name a path elsewhere.
    parse_list: Callable[[bytes], Listing]
    find_absent: Callable[[Path], list[str]]  # what a folder lacks, judged without a list


def find_unsound(listing: Listing, folder: Path) -> list[str]:
    """Return the listed files that are absent from a folder, or wrong."""
    return [name for name, listed in listing.items() if not listed.checksum.matches(folder / name)]
