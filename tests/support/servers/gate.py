"""A port in front of a server, which can be shut, and can stop passing bytes."""

import socket
import threading
from contextlib import suppress

from tests.support.broker import free_port


class Gate:
    def __init__(self, connect):
        """`connect` gives a socket to the real server."""
        self.port, self.connections = free_port(), 0
        self.holding = threading.Event()
        self._connect, self._listener, self._sockets = connect, None, set()
        self._allowance_bytes, self._changed = None, threading.Condition()

    def open(self):
        if self._listener is None:
            self._listener = socket.create_server(("127.0.0.1", self.port))
            self._acceptor = threading.Thread(target=self._accept, args=(self._listener,), daemon=True)
            self._acceptor.start()

    def shut(self):
        if self._listener is not None:
            listener, self._listener = self._listener, None
            # Closing a socket does not wake the thread that is accepting on it.
            with suppress(OSError):
                socket.create_connection(("127.0.0.1", self.port)).close()
            self._acceptor.join()
            listener.close()
        self.release()
        self._drop()

    def hold(self, after_bytes):
        with self._changed:
            self._allowance_bytes = after_bytes

    def release(self):
        """Connections that were held are dropped, as by a server that is restarted."""
        with self._changed:
            if self.holding.is_set():
                self._drop()
            self._allowance_bytes = None
            self.holding.clear()
            self._changed.notify_all()

    def admit(self, size_bytes):
        """Waits while the gate holds, and then says whether the connection may go on."""
        with self._changed:
            if self._allowance_bytes is None:
                return True
            self._allowance_bytes -= size_bytes
            if self._allowance_bytes > 0:
                return True
            self.holding.set()
            self._changed.wait()
            return False

    def _drop(self):
        for each in list(self._sockets):
            with suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)

    def _accept(self, listener):
        while True:
            client, _ = listener.accept()
            if self._listener is None:
                client.close()
                return
            self.connections += 1
            self._sockets.add(client)
            threading.Thread(target=self._serve, args=(client,), daemon=True).start()

    def _serve(self, client):
        with client, suppress(OSError):
            if self.admit(0):
                with self._connect() as server:
                    self._sockets.add(server)
                    answers = threading.Thread(target=self._pass, args=(server, client, lambda _: True), daemon=True)
                    answers.start()
                    self._pass(client, server, self.admit)
                    answers.join()
                    self._sockets.discard(server)
        self._sockets.discard(client)

    def _pass(self, source, target, admit):
        with suppress(OSError):
            if target.family == socket.AF_INET:
                target.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while (block := source.recv(1 << 16)) and admit(len(block)):
                target.sendall(block)
        with suppress(OSError):
            target.shutdown(socket.SHUT_WR)
