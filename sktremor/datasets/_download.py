"""Downloading a release: several files at once, each checked against the publisher's checksum.

New files wait in a folder of their own until all are there. So a loader never sees a part of a
download, and the next download goes on from the files that are waiting.
"""

import shutil
import threading
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor, as_completed
from pathlib import Path
from typing import NamedTuple

import requests
from filelock import FileLock
from tqdm import tqdm

from .._utils.checks import abridge
from ._release import Checksum, Listing, Release, find_unsound

_WAITING = ".incomplete"
# How long a server may be silent.
_PATIENCE_SECONDS = 10.0
# The pause before each attempt at a file.
_PAUSES_SECONDS = (0.0, 0.5, 2.0)
_N_CONNECTIONS = 6
_CHUNK_BYTES = 2**16


class _Download(NamedTuple):
    """A file to write, and the addresses at which to try for it in turn."""

    file: Path
    checksum: Checksum
    urls: Sequence[str]


def download_release(release: Release, folder: Path, sources: tuple[str, ...]) -> None:
    """Bring the folder into line with today's list, which may differ from an earlier call's."""
    content, listing, sources = _read_list(release, sources)
    waiting = folder / _WAITING
    folder.mkdir(parents=True, exist_ok=True)
    with FileLock(folder / ".lock"):
        waiting.mkdir(exist_ok=True)
        # The list goes first: from now on, the folder is whole only if it agrees.
        (waiting / release.list_name).write_bytes(content)
        (waiting / release.list_name).replace(folder / release.list_name)

        needed = {name: listing[name] for name in find_unsound(listing, folder)}
        downloads = []
        for name in find_unsound(needed, waiting):
            urls = [release.file_url(source, name, listing[name]) for source in sources]
            downloads.append(_Download(waiting / name, listing[name].checksum, urls))
        _download_all(downloads, release.name)

        for name in needed:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (waiting / name).replace(folder / name)
        _remove_if_empty(waiting)
    if absent := release.find_absent(folder):
        raise ConnectionError(f"{release.list_url(sources[0])} leaves out {abridge(absent, 3)}.")


def _read_list(
    release: Release, sources: tuple[str, ...]
) -> tuple[bytes, Listing, tuple[str, ...]]:
    """Return the first list to be had, as sent and as read, and the sources from that one on."""
    faults = []
    for position, source in enumerate(sources):
        url = release.list_url(source)
        try:
            content = _read_url(url, _PATIENCE_SECONDS / len(sources))
            return content, release.parse_list(content), sources[position:]
        except OSError as error:
            faults.append(f"{url}: {_describe_failure(error)}.")
        except ValueError:
            faults.append(f"{url}: what came is no list of these files.")
    raise ConnectionError(" ".join(faults))


def _remove_if_empty(waiting: Path) -> None:
    """Clear up, unless files of another layout are still waiting."""
    if not any(path.is_file() for path in waiting.rglob("*")):
        shutil.rmtree(waiting)


def _read_url(url: str, seconds: float) -> bytes:
    """Return what is at an address, if its server begins to answer within ``seconds``."""
    # A timeout of requests leaves out the look-up of the name, and starts again for each of the
    # host's addresses. Behind a firewall that drops packets, this adds up to minutes.
    answer: Future[requests.Response] = Future()

    def ask() -> None:
        try:
            answer.set_result(requests.get(url, stream=True, timeout=_PATIENCE_SECONDS))
        except Exception as error:
            answer.set_exception(error)

    threading.Thread(target=ask, daemon=True).start()
    with answer.result(seconds) as response:
        response.raise_for_status()
        return response.content


def _download_all(downloads: Sequence[_Download], title: str) -> None:
    """Write the files, with a progress bar. The first that cannot be had stops the others."""
    with (
        requests.Session() as session,
        tqdm(total=len(downloads), desc=title, unit="file", miniters=0, smoothing=0) as bar,
        ThreadPoolExecutor(_N_CONNECTIONS) as pool,
    ):
        transfer = _Transfer(session, bar)
        try:
            for finished in as_completed([pool.submit(transfer.get, one) for one in downloads]):
                finished.result()
                transfer.count(n_files=1)
        finally:
            transfer.stopped.set()


class _Transfer:
    """What the threads of one download share."""

    def __init__(self, session: requests.Session, bar: tqdm) -> None:
        self.stopped = threading.Event()
        self._session, self._bar = session, bar
        self._counting = threading.Lock()
        self._n_bytes = 0

    def get(self, download: _Download) -> None:
        """Write one file, which gets its name only once it is sound."""
        part = download.file.with_name(f"{download.file.name}.part")
        part.parent.mkdir(parents=True, exist_ok=True)
        try:
            for attempt, pause in enumerate(_PAUSES_SECONDS):
                if self.stopped.wait(pause):
                    return
                url = download.urls[attempt % len(download.urls)]
                try:
                    self._write(url, part)
                except requests.RequestException as error:
                    fault = _describe_failure(error)
                    continue
                if download.checksum.matches(part):
                    part.replace(download.file)
                    return
                fault = "what came does not have the publisher's checksum"
            raise ConnectionError(f"{url}: {fault}.")
        finally:
            part.unlink(missing_ok=True)

    def count(self, n_files: int = 0, n_bytes: int = 0) -> None:
        """Move the progress bar."""
        with self._counting:
            self._n_bytes += n_bytes
            self._bar.set_postfix_str(f"{self._n_bytes / 1e6:.1f} MB", refresh=False)
            self._bar.update(n_files)

    def _write(self, url: str, file: Path) -> None:
        with self._session.get(url, stream=True, timeout=_PATIENCE_SECONDS) as response:
            response.raise_for_status()
            with file.open("wb") as opened:
                for chunk in response.iter_content(_CHUNK_BYTES):
                    if self.stopped.is_set():
                        return
                    opened.write(chunk)
                    self.count(n_bytes=len(chunk))


def _describe_failure(error: OSError) -> str:
    """Say in a few words why a request failed."""
    if isinstance(error, requests.HTTPError) and error.response is not None:
        return f"the server answered {error.response.status_code} {error.response.reason}"
    if isinstance(error, TimeoutError | requests.Timeout):
        return "the server did not answer in time"
    if isinstance(error, requests.exceptions.SSLError | requests.exceptions.ProxyError):
        return str(error)
    return "there is no connection, or it broke off"
