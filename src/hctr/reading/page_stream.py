"""Running the pipeline on several pages at once, so that its serial steps overlap its networks."""

from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from hctr.machine import sharing_cores
from hctr.reading.page_state import PageState
from hctr.reading.reader import Reader
from hctr.records import PageImage

T = TypeVar("T")
_MOST_PAGES = 8  # more would wait for Python's lock, and each takes memory
_PIXELS_OF_A_WORKER = 13_000_000  # a phone's photograph


def run_pages(
    reader: Reader, pages: Iterable[tuple[T, PageImage | None]]
) -> Iterator[tuple[T, PageState | None]]:
    """In order. `pages` is drawn a few ahead, in the caller's thread, which also has to decode."""
    if (workers := min(_MOST_PAGES, reader.predictor.processes)) < 2:
        yield from ((key, None if x is None else reader.run_pipeline(x)) for key, x in pages)
        return

    def run(image: PageImage) -> PageState:
        with sharing_cores(workers):
            return reader.run_pipeline(image)

    def oldest() -> tuple[T, PageState | None]:
        key, _, task = running.popleft()
        return key, task.result() if task else None

    running = deque[tuple[T, int, Future[PageState] | None]]()
    pool = ThreadPoolExecutor(workers)
    try:
        for key, image in pages:
            if image is None:
                running.append((key, _PIXELS_OF_A_WORKER // 2, None))
            else:
                running.append((key, image.shape[0] * image.shape[1], pool.submit(run, image)))
            while running and (
                len(running) > 3 * workers
                or sum(pixels for _, pixels, _ in running) > workers * _PIXELS_OF_A_WORKER
                or not (task := running[0][2])
                or task.done()
            ):
                yield oldest()
        while running:
            yield oldest()
    finally:
        pool.shutdown(cancel_futures=True)
