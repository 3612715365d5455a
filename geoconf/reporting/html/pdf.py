"""A page as PDF, printed by an installed browser."""

import os
import shutil
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path

from geoconf.errors import InputError

_NAMES = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable", "chrome", "microsoft-edge", "msedge")
_MAC = ("Google Chrome", "Chromium", "Microsoft Edge")
_WINDOWS = (
    "Google/Chrome/Application/chrome.exe",
    "Microsoft/Edge/Application/msedge.exe",
    "Chromium/Application/chrome.exe",
)
_OFFLINE = (
    "--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
    "--disable-component-update", "--disable-sync", "--host-resolver-rules=MAP * ~NOTFOUND", "--no-pdf-header-footer",
)  # fmt: skip
_BY_HAND = "Or write the report as .html, open it in any browser, and choose Print, then Save as PDF."
_PATIENCE = 300


def find_browser() -> str:
    """Return the path of a browser that can print, or refuse."""
    roots = filter(None, map(os.environ.get, ("PROGRAMFILES", "PROGRAMFILES(X86)", "LOCALAPPDATA")))
    programs = [*_NAMES, *(f"/Applications/{name}.app/Contents/MacOS/{name}" for name in _MAC)]
    programs += [str(Path(root, program)) for root in roots for program in _WINDOWS]
    chosen = os.environ.get("GEOCONF_BROWSER")
    browser = next(filter(None, map(shutil.which, [chosen] if chosen else programs)), None)
    if browser:
        return browser
    lack = f"there is none at {chosen}" if chosen else "none was found"
    raise InputError(
        f"A PDF is printed by Chrome, Chromium or Edge, and {lack}. Install one, or set the environment variable "
        f"GEOCONF_BROWSER to its path. {_BY_HAND}"
    )


def _visible_folder(browser: str) -> Path | None:
    """Return a folder that Ubuntu's snap of Chromium can read, or None for a browser that reads any."""
    wrapper = Path(browser).name == "chromium-browser" and Path("/snap/bin/chromium").exists()
    if not wrapper and "snap" not in Path(browser).parts:
        return None
    folder = Path.home() / "snap" / "chromium" / "common"
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def printed(page: str) -> bytes:
    """Return a page of HTML as PDF."""
    browser = find_browser()
    with tempfile.TemporaryDirectory(dir=_visible_folder(browser), ignore_cleanup_errors=True) as folder:
        source = Path(folder, "report.html")
        target = Path(folder, "report.pdf")
        source.write_text(page, encoding="utf-8")
        flags = list(_OFFLINE)
        if hasattr(os, "geteuid") and os.geteuid() == 0:
            flags.append("--no-sandbox")  # As root it starts only without its sandbox.
        flags += [f"--user-data-dir={Path(folder, 'profile')}", f"--print-to-pdf={target}", source.as_uri()]
        with suppress(OSError, subprocess.TimeoutExpired):
            hidden = getattr(subprocess, "CREATE_NO_WINDOW", 0)
            quiet = subprocess.DEVNULL
            subprocess.run(
                [browser, *flags], stdin=quiet, stdout=quiet, stderr=quiet, timeout=_PATIENCE, creationflags=hidden
            )
        data = target.read_bytes() if target.exists() else b""
    if not data.startswith(b"%PDF") or b"%%EOF" not in data[-100:]:
        raise InputError(f"{browser} could not print the report. Set GEOCONF_BROWSER to another browser. {_BY_HAND}")
    return data
