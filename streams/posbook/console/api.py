"""The JSON that the page polls. Nothing is opened or started until it is first asked for."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from time import monotonic

from aiohttp import web
from msgspec import json

from posbook.console import accounts, history, outcomes, positions
from posbook.console.background import Sampler, told
from posbook.console.follower import Follower
from posbook.console.parameters import BadParameterError, Parameters
from posbook.console.replica import NotLoadedError, Replica
from posbook.console.site import Handler
from posbook.console.workers import Group
from posbook.engine.cluster import Cluster
from posbook.storage.table import Readable

log = logging.getLogger("posbook")

_STOP_SECONDS = 1.5
_MOST_READS_WAITING = 32

Answer = dict[str, object]


class Api:
    """This answers the page's requests for accounts, positions, history and operations."""

    def __init__(self, cluster: Cluster, worker_folder: Path) -> None:
        self._prefix = cluster.settings.prefix
        self._replica = Replica(cluster, worker_folder)
        self._follower = Follower(cluster, self._replica)
        self._samplers = {
            "group": Sampler("the workers", Group(cluster, worker_folder).describe),
            "deliveries": Sampler("deliveries", partial(outcomes.deliveries, cluster)),
            "dead_letters": Sampler("dead letters", partial(outcomes.latest_dead_letters, cluster)),
        }
        # It only ever reads a page from disk, so a stop can wait for it.
        self._reader, self._reads_waiting = ThreadPoolExecutor(1, "console-read"), 0

    def handlers(self) -> dict[str, Handler]:
        """Return the handler of each route under /api/, by its name."""
        views = {
            "accounts": self._accounts,
            "positions": self._positions,
            "position": self._position,
            "history": self._history,
            "operations": self._operations,
        }
        return {name: partial(self._answer, view) for name, view in views.items()}

    async def _answer(self, view: Callable[[Parameters], Awaitable[Answer]], request: web.Request) -> web.Response:
        try:
            answer, status = await view(Parameters(request.query)), 200
        except BadParameterError as error:
            answer, status = {"error": str(error)}, 400
        except TimeoutError:
            answer, status = {"error": "The console has too many requests waiting."}, 503
        except Exception as error:
            log.warning("the console cannot answer %s", request.path, exc_info=True)
            answer, status = {"error": told(error)}, 500
        body = json.encode({"book": self._prefix} | answer)
        return web.Response(body=body, status=status, content_type="application/json")

    async def _read(self, read: Callable[[Sequence[Readable]], Answer]) -> Answer:
        """While the replica loads, the answer is only how far it has come."""

        def from_replica() -> Answer:
            try:
                with self._replica.reading() as tables:
                    return read(tables)
            except positions.NotFoundError as error:
                return {"missing": str(error)}

        state = self._follower.state()
        if state["status"] == "loading":
            return {"replica": state}
        if self._reads_waiting >= _MOST_READS_WAITING:
            raise TimeoutError
        self._reads_waiting += 1
        try:
            return {"replica": state} | await asyncio.wrap_future(self._reader.submit(from_replica))
        except NotLoadedError:
            return {"replica": {"status": "loading", "percent": 0}}
        finally:
            self._reads_waiting -= 1

    async def _accounts(self, given: Parameters) -> Answer:
        return await self._read(partial(accounts.search, text=given.text("q"), start=given.key("start")))

    async def _positions(self, given: Parameters) -> Answer:
        wanted = (given.owner(), given.date(), given.text("symbol"), bool(given.text("flat")), given.key("start"))
        return await self._read(lambda tables: positions.page(tables, *wanted))

    async def _position(self, given: Parameters) -> Answer:
        wanted = (given.owner(), given.date(), given.key("series"))
        return await self._read(lambda tables: positions.one(tables, *wanted))

    async def _history(self, given: Parameters) -> Answer:
        wanted = (given.owner(), given.key("series"), given.key("start"))
        return await self._read(lambda tables: history.page(tables, *wanted))

    async def _operations(self, _: Parameters) -> Answer:
        return {name: sampler.latest() for name, sampler in self._samplers.items()}

    async def close(self, _: web.Application) -> None:
        """Stop the background threads, and close the replica.

        A thread that still waits for Kafka is left behind, with nothing open on disk.
        """
        backgrounds = [self._follower.background]
        backgrounds += [sampler.background for sampler in self._samplers.values()]
        for background in backgrounds:
            background.stop()
        self._reader.shutdown(wait=False, cancel_futures=True)

        def finish() -> None:
            deadline = monotonic() + _STOP_SECONDS
            for background in backgrounds:
                background.join(deadline)
            self._replica.close()

        try:
            await asyncio.to_thread(finish)
        except Exception as error:
            log.warning("the console did not close cleanly: %s", told(error))
