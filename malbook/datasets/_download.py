"""Download a file, and try again after a fault that may pass."""

from pathlib import Path
from time import sleep

import pooch
import requests
from urllib3.exceptions import InvalidHeader, ProtocolError
from urllib3.util import Retry

BACK_OFF_SECONDS = (1, 2, 4)
LONGEST_WAIT_SECONDS = 30


def download(url: str, sha256: str, path: Path, *, timeout: float) -> None:
    """Put a file at ``path`` if it comes whole and with the right checksum.

    The loop is here because urllib3's own does not cover a connection that drops in mid-file,
    and Pooch's repeats every fault, a 404 too.
    """
    downloader = pooch.HTTPDownloader(timeout=timeout)
    for back_off in (*BACK_OFF_SECONDS, None):
        try:
            # Pooch writes to a temporary file, and moves it into place only if the sum is right.
            pooch.retrieve(url, f"sha256:{sha256}", path.name, path.parent, downloader=downloader)
            return
        except requests.RequestException as error:
            if back_off is None or not _may_pass(error):
                raise
            sleep(min(max(back_off, _retry_after(error.response)), LONGEST_WAIT_SECONDS))


def _may_pass(error: requests.RequestException) -> bool:
    """Tell a busy server or a dropped connection from a missing file or a missing network."""
    if isinstance(error, requests.HTTPError) and error.response is not None:
        return error.response.status_code == 429 or error.response.status_code >= 500
    return any(isinstance(cause, ProtocolError) for cause in error.args)


def _retry_after(response: requests.Response | None) -> float:
    """Return the seconds that the server asks us to wait, or 0 if it does not say clearly."""
    header = "0" if response is None else response.headers.get("Retry-After", "0")
    try:
        return Retry().parse_retry_after(header)
    except (InvalidHeader, ValueError, OverflowError):
        return 0
