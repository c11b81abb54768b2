"""Where the page is served. This loads no numerical library, so the address is shown at once."""

import os
import secrets
import socket
import threading
import webbrowser

from localopt.base.errors import LocaloptError

_LOOPBACK = "127.0.0.1"


class Address:
    """A socket that is already listening. A browser's request waits there until it is served."""

    def __init__(self, port: int = 0) -> None:
        if isinstance(port, bool) or not isinstance(port, int) or not 0 <= port < 2**16:
            raise LocaloptError(f"port must be a whole number up to 65535, not {port!r}.")
        try:
            self.socket = socket.create_server((_LOOPBACK, port))
        except OSError as error:
            reason = os.strerror(error.errno or 0)
            raise LocaloptError(f"Port {port} cannot be used: {reason}. Choose another.") from None
        port, self.token = self.socket.getsockname()[1], secrets.token_urlsafe(24)
        self.hosts = (f"{_LOOPBACK}:{port}", f"localhost:{port}")
        self.url = f"http://{self.hosts[0]}/?token={self.token}"

    def announce(self, browser: bool) -> None:
        print(f"The page is at {self.url}\nPress Ctrl-C to stop.", flush=True)
        if browser:  # some browsers do not return until they are closed
            threading.Thread(target=webbrowser.open, args=[self.url], daemon=True).start()
