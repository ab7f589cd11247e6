"""The child process of one attempt at a job that follows a close. Its last line of output is for the worker's log."""

import os
import pickle
import shutil
import sys
import tempfile
import threading
from contextlib import closing

from confluent_kafka import KafkaException

from posbook.engine.cluster import Cluster
from posbook.engine.failure import describe
from posbook.errors import PosbookError

_NICENESS = 10


def _exit_with_the_worker(scratch: str) -> None:
    """Exit when standard input ends. The worker holds its other end, so it ends however the worker does."""
    while os.read(sys.stdin.fileno(), 1):
        pass
    shutil.rmtree(scratch, ignore_errors=True)
    os._exit(1)


def main() -> None:
    """Run the job that the worker writes to standard input, at a lower priority than the worker's.

    The one argument is the folder for its temporary files.
    """
    os.nice(_NICENESS)
    tempfile.tempdir = scratch = sys.argv[1]
    run, settings, close = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_exit_with_the_worker, args=[scratch], daemon=True).start()
    try:
        with closing(Cluster(settings)) as cluster:
            said = run(cluster, close)
    except (PosbookError, OSError) as error:
        sys.exit(str(error))
    except KafkaException as error:
        sys.exit(f"Kafka: {describe(error)}")
    print(said or "")


if __name__ == "__main__":
    main()
