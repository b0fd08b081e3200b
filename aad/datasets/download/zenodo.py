"""A patient client for Zenodo's API."""

import os
import re
import time
from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from email.utils import parsedate_to_datetime
from typing import Any
from urllib.parse import quote, urlsplit

import requests
import urllib3

from aad import __version__
from aad.errors import InputError

_TRANSIENT = (408, 429, 500, 502, 503, 504)
_NETWORK_ERRORS = (requests.RequestException, urllib3.exceptions.HTTPError)
_LONGEST_WAIT = 600
_CHUNK = 1 << 20
_AGAIN = "Run the command again to go on from where it stopped."


class RangesIgnored(Exception):
    """The server answered a request for part of a file with all of it."""


class _Refused(Exception):
    """A failure that may pass, after `wait` seconds if the server said so."""

    def __init__(self, problem: str, wait: float | None = None) -> None:
        super().__init__(problem)
        self.wait = wait


@dataclass(frozen=True)
class RemoteFile:
    name: str
    size: int
    md5: str
    url: str


@dataclass(frozen=True)
class Record:
    files: dict[str, RemoteFile]
    version: str | None
    licence: str | None


class Zenodo:
    """`AAD_ZENODO_URL` names a mirror to use in place of zenodo.org.

    Args:
        say: Takes a sentence about each wait.
        timeout: Seconds of silence after which a connection is given up and tried again.
        attempts: How many tries in a row may bring no new byte.
    """

    def __init__(self, say: Callable[[str], None] = print, timeout: float = 30, attempts: int = 6) -> None:
        self.url = os.environ.get("AAD_ZENODO_URL", "https://zenodo.org").rstrip("/").removesuffix("/api")
        if not re.match(r"https?://.", self.url):
            raise InputError(f"AAD_ZENODO_URL is {self.url!r}, but must start with https:// or http://, or be unset.")
        self.say, self.timeout, self.attempts = say, timeout, attempts
        self._session = requests.Session()
        # Zenodo throttles clients that do not name themselves.
        self._session.headers["User-Agent"] = f"eeg-aad/{__version__} (EEG auditory attention decoding)"
        self._pause_until = 0.0

    def close(self) -> None:
        self._session.close()

    def record(self, number: int) -> Record:
        url = f"{self.url}/api/records/{number}"
        failures = 0
        while True:
            try:
                with self._get(url, {"Accept": "application/json"}) as response:
                    return self._parse(response.json(), url)
            except (_Refused, *_NETWORK_ERRORS) as error:
                failures += 1
                # Someone who is offline should not wait long to hear it.
                self._back_off(error, failures, url, self.attempts if isinstance(error, _Refused) else 3)

    def stream(
        self, file: RemoteFile, start: int, stop: int, need_ranges: bool = False
    ) -> Generator[bytes, None, None]:
        """Exactly the bytes from `start` up to `stop`, however often the connection breaks or stalls."""
        failures = 0
        while start < stop:
            try:
                for chunk in self._attempt(file, start, stop, need_ranges):
                    yield chunk
                    start, failures = start + len(chunk), -1
                if start < stop:
                    raise _Refused("the transfer ended early")
            except (_Refused, *_NETWORK_ERRORS) as error:
                failures += 1
                if failures:
                    self._back_off(error, failures, file.url, self.attempts)

    def _attempt(self, file: RemoteFile, start: int, stop: int, need_ranges: bool) -> Iterator[bytes]:
        headers = {"Accept-Encoding": "identity"}
        if need_ranges or (start, stop) != (0, file.size):
            headers["Range"] = f"bytes={start}-{stop - 1}"
        with self._get(file.url, headers) as response:
            position = 0
            if response.status_code == 206:
                match = re.match(r"bytes (\d+)-", response.headers.get("Content-Range", ""))
                if match is None or int(match[1]) > start:
                    raise _Refused("the server sent other bytes than were asked for")
                position = int(match[1])
            elif need_ranges:
                raise RangesIgnored
            # read1 hands over what has arrived; iter_content would lose it when the connection breaks.
            while position < stop and (chunk := response.raw.read1(_CHUNK, decode_content=True)):
                if wanted := chunk[max(0, start - position) : stop - position]:
                    yield wanted
                position += len(chunk)

    def _get(self, url: str, headers: dict[str, str]) -> requests.Response:
        if (pause := min(self._pause_until - time.time(), _LONGEST_WAIT)) > 0:
            self.say(f"Zenodo's limit on requests is used up; waiting {pause:.0f} s.")
            time.sleep(pause)
        self._pause_until = 0
        response = self._session.get(url, headers=headers, stream=True, timeout=self.timeout)
        if response.ok:
            # Retry-After comes with good replies too, where it means nothing.
            if response.headers.get("X-RateLimit-Remaining") == "0":
                self._pause_until = _number(response.headers.get("X-RateLimit-Reset")) or 0
            return response
        response.close()
        problem = f"status {response.status_code}, {response.reason}"
        if response.status_code in _TRANSIENT:
            raise _Refused(problem, _requested_wait(response.headers, response.status_code))
        raise InputError(f"{url} answered with {problem}. Download the files in a browser, and set data.root to them.")

    def _back_off(self, error: Exception, failures: int, url: str, attempts: int) -> None:
        wait = error.wait if isinstance(error, _Refused) and error.wait is not None else 2 ** (failures - 1)
        if wait > _LONGEST_WAIT:
            raise InputError(f"Zenodo asks for a pause of {wait / 60:.0f} minutes ({error}). {_AGAIN}") from error
        if failures >= attempts:
            raise InputError(f"{url} failed {failures} times in a row: {_explain(error)}. {_AGAIN}") from error
        self.say(f"Trying again in {wait:.0f} s: {_explain(error)}.")
        time.sleep(wait)

    def _parse(self, reply: Any, url: str) -> Record:
        try:
            files = [self._file(entry, url) for entry in reply["files"]]
            metadata = reply.get("metadata") or {}
            licence = metadata.get("license")
            licence = licence.get("id") if isinstance(licence, dict) else licence
            return Record({file.name: file for file in files}, metadata.get("version"), licence)
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise InputError(f"{url} did not answer with a record of files ({error!r}). Try again later.") from error

    def _file(self, entry: Any, record_url: str) -> RemoteFile:
        """For a time, replies said `filename` and `filesize`, and gave the checksum without its prefix."""
        name = entry.get("key") or entry["filename"]
        md5 = entry["checksum"].lower().removeprefix("md5:")
        if not re.fullmatch(r"[0-9a-f]{32}", md5):
            raise ValueError(f"the checksum of {name} is {md5}")
        url = entry.get("links", {}).get("self", "") if "key" in entry else ""
        if urlsplit(url)[:2] != urlsplit(self.url)[:2]:  # A mirror's record may still point at the original.
            url = f"{record_url}/files/{quote(name, safe='')}/content"
        return RemoteFile(name, int(entry["size"] if "size" in entry else entry["filesize"]), md5, url)


def _number(text: str | None) -> float | None:
    return float(text) if text and re.fullmatch(r"\d+(\.\d+)?", text.strip()) else None


def _requested_wait(headers: Mapping[str, str], status: int) -> float | None:
    if (seconds := _number(headers.get("Retry-After"))) is not None:
        return seconds
    with suppress(ValueError):
        return max(1, parsedate_to_datetime(headers.get("Retry-After", "")).timestamp() - time.time())
    reset = _number(headers.get("X-RateLimit-Reset")) if status == 429 else None
    return None if reset is None else max(1, reset - time.time())


def _explain(error: Exception) -> str:
    if isinstance(error, requests.Timeout | urllib3.exceptions.TimeoutError):
        return "the server fell silent"
    if isinstance(error, requests.exceptions.SSLError):
        return "the server's certificate was not accepted (behind a proxy, set REQUESTS_CA_BUNDLE)"
    if isinstance(error, requests.ConnectionError):
        return "there is no connection (check the network, and HTTPS_PROXY if you need one)"
    if isinstance(error, requests.JSONDecodeError):
        return "the answer is not JSON"
    return str(error) if isinstance(error, _Refused) else "the connection broke"
