"""Putting the console on a worker's web server."""

from pathlib import Path

from aiohttp import web

from posbook.console.access import token_of
from posbook.console.api import Api
from posbook.console.site import Site
from posbook.engine.cluster import Cluster
from posbook.settings import Settings
from posbook.topology.app import Pages


def pages_for(settings: Settings) -> Pages | None:
    """Return a function that adds the console to a web server, or None if there is to be no console.

    It raises, before anything listens, if the console would be open to all.
    """
    if not settings.console or settings.http_port is None:
        return None
    site = Site(token_of(settings), settings.prefix)

    def add(application: web.Application, cluster: Cluster, worker_folder: Path) -> None:
        api = Api(cluster, worker_folder)
        application.add_routes(site.routes(api.handlers()))
        application.on_shutdown.append(api.close)

    return add
