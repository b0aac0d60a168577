"""What runs inside a child process: a loop that evaluates tasks until its parent hangs up."""

import fcntl
import os
import pickle
import signal
import sys
import threading
import traceback
from multiprocessing.connection import Connection

from pcenumba.arrays import Model
from pcenumba.execution import reasons
from pcenumba.execution.tasks import evaluate

READY = "ready"


def main(channel: int, lifeline: int) -> None:
    """Receive a pickled model and serve it."""
    die_with_parent(lifeline)
    os.set_inheritable(channel, False)
    connection = Connection(channel)
    try:
        sys.argv, pickled = connection.recv()
        model = pickle.loads(pickled)
    except EOFError:
        return
    except Exception:
        connection.send(traceback.format_exc())
        return
    serve(connection, model)


def serve(connection: Connection, model: Model) -> None:
    """Answer tasks. Each outcome is sent at once, so a crash can be laid to the call after it."""
    reasons.listeners[:] = [connection.send]
    try:
        connection.send(READY)
        while True:
            for outcome in evaluate(model, connection.recv()):
                sys.stdout.flush()
                sys.stderr.flush()
                connection.send((outcome, os.fstat(2).st_size))
    except (EOFError, ConnectionError):
        return


def die_with_parent(lifeline: int) -> None:
    """Have this process group killed when the other end of the pipe `lifeline` closes.

    That happens however the parent ends, SIGKILL included.
    """
    if sys.platform == "linux":
        # The kernel sends the signal itself, so it works even while native code holds the GIL.
        fcntl.fcntl(lifeline, fcntl.F_SETSIG, signal.SIGKILL)
        fcntl.fcntl(lifeline, fcntl.F_SETOWN, -os.getpgrp())
        fcntl.fcntl(lifeline, fcntl.F_SETFL, os.O_ASYNC)

    def watch() -> None:
        os.read(lifeline, 1)
        os.killpg(0, signal.SIGKILL)

    threading.Thread(target=watch, daemon=True).start()
