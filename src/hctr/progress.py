"""Progress on standard error: a live bar on a terminal, a line now and then in a log."""

import errno
import io
import logging
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime, timedelta
from typing import TypeVar

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

from hctr.errors import HctrError, needing_full_install

Item = TypeVar("Item")
LOG_INTERVAL_SECONDS, _SETTLING_SECONDS, _DRAWING_SECONDS = 60, 30, 0.1
console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
log = logging.getLogger(__name__)


class _ConsoleHandler(logging.Handler):
    """Prints through the bar's console, which keeps messages above a live bar."""

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.WARNING:
            console.print(f"Warning: {record.getMessage()}", style="yellow")
        else:
            console.print(record.getMessage())


@contextmanager
def as_program() -> Iterator[None]:
    """Shows hctr's messages, and ends a user's mistake with one message instead of a traceback."""
    for stream in (sys.stdout, sys.stderr):
        # The locale's encoding, as in a pipe on Windows, may have no Chinese, and a file's
        # name may be in no encoding at all.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    logger = logging.getLogger("hctr")
    logger.handlers = [_ConsoleHandler()]
    logger.setLevel(logging.INFO)
    logger.propagate = False
    try:
        with needing_full_install():
            yield
    except (HctrError, OSError) as error:
        is_full = isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)
        remedy = ". Free some space and run the command again: it goes on where it was."
        console.print(f"Error: {error}{remedy * is_full}", style="red")
        raise SystemExit(1) from None


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[float, str], None]]:
    """Yields a function that takes the finished fraction and a note."""
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeRemainingColumn(),
        TextColumn("{task.fields[note]}", markup=False),
    )
    live = console.is_terminal and log.isEnabledFor(logging.INFO)
    logged_at, drawn_at = time.monotonic(), 0.0
    # Without a thread to draw it, which would keep the work behind the bar from forking.
    bar = Progress(
        *columns, console=console, transient=True, redirect_stdout=False, auto_refresh=False
    )
    task = bar.add_task(title, total=1.0, note="")

    def update(fraction: float, note: str) -> None:
        nonlocal logged_at, drawn_at
        bar.update(task, completed=fraction, note=note)
        if live and time.monotonic() - drawn_at > _DRAWING_SECONDS:
            drawn_at = time.monotonic()
            bar.refresh()
        if not live and time.monotonic() - logged_at > LOG_INTERVAL_SECONDS:
            logged_at = time.monotonic()
            log.info("%s: %.0f%% %s", title, 100 * fraction, note)

    if live:
        with bar:
            yield update
    else:
        yield update


def expected_end(seconds: float, fraction: float) -> str:
    """For a note, once the pace has settled."""
    if seconds < _SETTLING_SECONDS or not 0 < fraction < 1:
        return ""
    left = timedelta(seconds=min(seconds * (1 - fraction) / fraction, 1e9))
    end = datetime.now().astimezone() + left
    return f", ends by {end:%H:%M}" if left.days < 1 else f", ends by {end:%Y-%m-%d %H:%M}"


def track(items: Sequence[Item], title: str) -> Iterator[Item]:
    with progress_bar(title) as update:
        for done, item in enumerate(items):
            update(done / len(items), "")
            yield item
