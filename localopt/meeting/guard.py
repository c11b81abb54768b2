"""Budgets are confidential: answer only the page that was opened from the printed address."""

import secrets

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from localopt.meeting.address import Address

_HEADERS = {
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",  # the address holds the token
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
}


class Guard:
    """Only a script that carries the ``nonce`` may run."""

    def __init__(self, app: ASGIApp, address: Address, nonce: str) -> None:
        self._app, self._address = app, address
        self._policy = (
            f"default-src 'none'; script-src 'nonce-{nonce}'; style-src 'unsafe-inline'; "
            "img-src data:; connect-src 'self'; form-action 'none'; base-uri 'none'; "
            "frame-ancestors 'none'"
        )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(_HEADERS | {"Content-Security-Policy": self._policy})
            await send(message)

        await (self._refusal(HTTPConnection(scope)) or self._app)(scope, receive, with_headers)

    def _refusal(self, request: HTTPConnection) -> PlainTextResponse | None:
        # Another site can point its own name at this machine, but cannot change the Host sent.
        if (host := request.headers.get("host")) not in self._address.hosts:
            return PlainTextResponse("This page answers only at the address that was printed.", 400)
        is_ours = request.headers.get("origin", f"http://{host}") == f"http://{host}"
        is_foreign = request.headers.get("sec-fetch-site") in ("cross-site", "same-site")
        is_a_link = request.headers.get("sec-fetch-mode") == "navigate"  # as from a notebook
        if not is_ours or (is_foreign and not is_a_link):
            return PlainTextResponse("Requests from another site are refused.", 403)
        token = request.headers.get("x-token") or request.query_params.get("token", "")
        if not secrets.compare_digest(token.encode(), self._address.token.encode()):
            return PlainTextResponse(
                "Open the whole address that was printed, with its token.", 403
            )
        return None
