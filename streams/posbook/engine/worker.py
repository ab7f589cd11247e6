"""A worker's process: its data folder, its signals, and a clean stop."""

import asyncio
import fcntl
import gc
import logging
import signal
import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from aiohttp.web import Application

from posbook.engine.app import App
from posbook.engine.cluster import Cluster
from posbook.engine.failure import die
from posbook.engine.tasks import Plan
from posbook.errors import PosbookError
from posbook.settings import Settings

log = logging.getLogger("posbook")

_STOP_SECONDS = 8

AddPages = Callable[[Application], None]


@contextmanager
def claimed_folder(settings: Settings) -> Iterator[Path]:
    """Yield the worker's own part of --data-dir, locked against other workers."""
    folder = (settings.data_dir / settings.prefix).absolute()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = (folder / "lock").open("w")
    except OSError as error:
        raise PosbookError(f"cannot use --data-dir {settings.data_dir}: {error.strerror}") from None
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise PosbookError(f"another worker is using {folder}; give each its own --data-dir") from None
        yield folder


def check_http_address(settings: Settings) -> None:
    """Raise PosbookError if the worker could not listen on its HTTP port."""
    if settings.http_port is not None:
        try:
            family = socket.AF_INET6 if ":" in settings.http_host else socket.AF_INET
            socket.create_server((settings.http_host, settings.http_port), family=family).close()
        except OSError as error:
            cause = str(error.strerror).partition(" (")[0]
            raise PosbookError(f"cannot listen on {settings.http_host}:{settings.http_port}: {cause}") from None


def serve(cluster: Cluster, plan: Plan, folder: Path, add_pages: AddPages | None) -> None:
    """Run the plan's stages until SIGTERM or SIGINT."""
    # A transaction holds tens of thousands of small objects, which the collector would go through again and again.
    gc.freeze()
    gc.set_threshold(200_000, 5, 5)
    asyncio.run(_serve(cluster, plan, folder, add_pages))


async def _serve(cluster: Cluster, plan: Plan, folder: Path, add_pages: AddPages | None) -> None:
    loop, stopping = asyncio.get_running_loop(), asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        loop.add_signal_handler(number, stopping.set)
    app = App(cluster, plan, folder)
    if add_pages is not None and cluster.settings.http_port is not None:
        add_pages(app.web.web_app)  # type: ignore[attr-defined]

    async def start() -> None:
        try:
            await app.start()
        except Exception as error:
            die(error)

    starting = loop.create_task(start())
    await stopping.wait()
    loop.call_later(_STOP_SECONDS, die, PosbookError("Kafka did not answer in time for a clean stop; nothing is lost"))
    await app.stop()
    starting.cancel()
    app.tasks.close()
    log.info("stopped")
