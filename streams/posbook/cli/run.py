"""`posbook run`."""

import tempfile
from pathlib import Path
from typing import Annotated

from typer import Option

from posbook import settings
from posbook.cli import logs, options
from posbook.engine.embedded import PARTITIONS, embedded_broker
from posbook.errors import PosbookError
from posbook.operations import archive, backups
from posbook.operations.after_close import AfterClose

# The jobs that the sequencer's worker runs after each close.
_AFTER_CLOSE = [backups.AFTER_CLOSE, archive.AFTER_CLOSE]


def run(
    brokers: options.Brokers = None,
    config: options.Config = None,
    data_dir: Annotated[
        Path | None, Option(metavar="DIR", help="This worker's copy of its tables.", show_default="posbook-data")
    ] = None,
    out_dir: options.OutDir = None,
    prefix: options.Prefix = None,
    partitions: options.Partitions = None,
    http_port: Annotated[
        int | None, Option(metavar="N", help="Serve the console, /healthz, /readyz and /metrics.")
    ] = None,
    create_topics: Annotated[
        bool | None, Option("--create-topics/--no-create-topics", help="Create missing topics.", show_default="create")
    ] = None,
    embedded: Annotated[bool, Option("--embedded", help="Use a broker inside this process. Nothing is kept.")] = False,
) -> None:
    """Run one worker until SIGTERM or Ctrl-C. More workers with the same prefix share the work."""
    loaded = settings.load(
        config,
        brokers=brokers,
        data_dir=data_dir,
        out_dir=out_dir,
        prefix=prefix,
        partitions=partitions,
        http_port=http_port,
        create_topics=create_topics,
    )
    archive.check(loaded)
    # Faust takes a second to import, and only this command needs it.
    from posbook.console.mounting import pages_for
    from posbook.topology import app

    pages = pages_for(loaded)
    logs.start(loaded)
    if not embedded:
        app.run(loaded, pages=pages, companion=AfterClose(loaded, _AFTER_CLOSE))
        return
    if brokers is not None or data_dir is not None or partitions not in (None, PARTITIONS):
        raise PosbookError("--embedded has its own broker, keeps no data and has 4 partitions: leave those options out")
    with embedded_broker() as address, tempfile.TemporaryDirectory(prefix="posbook-") as folder:
        print(f"embedded broker at {address}; nothing is kept when this process ends", flush=True)
        own = {"brokers": address, "data_dir": Path(folder), "partitions": PARTITIONS, "create_topics": True}
        app.run(loaded.model_copy(update=own), embedded=True, pages=pages)
