"""A TCP link between two loopback ports that a test can cut."""

import socket
import threading
from contextlib import suppress


class Cable:
    """While cut it swallows bytes in silence, as a dead switch does. Mending resets its ends."""

    def __init__(self, far_port):
        self._far_port, self._ends, self._is_cut = far_port, set(), False
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]

    def cut(self):
        self._is_cut = True

    def mend(self):
        for end in list(self._ends):
            _hang_up(end)
        self._is_cut = False

    def _accept(self):
        with suppress(OSError):
            while True:
                near, _ = self._listener.accept()
                threading.Thread(target=self._connect, args=(near,), daemon=True).start()

    def _connect(self, near):
        with (
            suppress(OSError),
            near,
            socket.create_connection(("127.0.0.1", self._far_port)) as far,
        ):
            self._ends |= {near, far}
            back = threading.Thread(target=self._carry, args=(far, near), daemon=True)
            back.start()
            self._carry(near, far)
            back.join()
            self._ends -= {near, far}

    def _carry(self, source, target):
        whole = True
        with suppress(OSError):
            while data := source.recv(65536):
                # TCP never leaves a hole: once bytes are lost, none follow them.
                if whole := whole and not self._is_cut:
                    target.sendall(data)
        _hang_up(target)

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_):
        _hang_up(self._listener)
        self._listener.close()
        self.mend()


def _hang_up(end):
    with suppress(OSError):
        end.shutdown(socket.SHUT_RDWR)
