"""The page's routes, and the server that runs until Ctrl-C."""

import asyncio
import logging
import secrets
import threading
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any
from urllib.parse import parse_qsl

import uvicorn
from starlette.applications import Starlette
from starlette.requests import ClientDisconnect, Request
from starlette.responses import HTMLResponse, JSONResponse, Response
from starlette.routing import Route

from constraints import ConstraintError
from constraints.bridge import SET_FILE_BYTES
from localopt.base.errors import LocaloptError
from localopt.inputs.tables import table
from localopt.meeting import actions, views
from localopt.meeting.address import Address
from localopt.meeting.draft import Draft
from localopt.meeting.fields import FieldError
from localopt.meeting.guard import Guard
from localopt.meeting.jobs import Cancelled, Job
from localopt.meeting.session import Session

_FORM_BYTES = 2**20
_CLOSING_SECONDS = 2.0
Handler = Callable[[Request], Awaitable[Response]]


class _TooLarge(LocaloptError):
    pass


async def _body(request: Request, most: int) -> bytes:
    declared, data = request.headers.get("content-length", "0"), bytearray()
    if not declared.isdecimal() or int(declared) <= most:
        async for chunk in request.stream():
            data += chunk
            if len(data) > most:
                break
        else:
            return bytes(data)
    raise _TooLarge(f"That is too large: the most is {most / 2**20:,.0f} MiB.")


def _answering(handler: Handler) -> Handler:
    """A mistake becomes a message for its field. Nothing that was shown is lost."""

    async def answer(request: Request) -> Response:
        try:
            return await handler(request)
        except (Cancelled, ClientDisconnect):
            return JSONResponse({"cancelled": True}, 409)
        except (LocaloptError, ConstraintError) as error:
            is_large = isinstance(error, _TooLarge)
            field = error.field if isinstance(error, FieldError) else "file" * is_large
            return JSONResponse({"field": field, "error": str(error)}, 413 if is_large else 422)
        except Exception as error:  # a user's own function may raise anything
            logging.getLogger("localopt").exception("The page could not answer.")
            return JSONResponse({"field": "", "error": f"{type(error).__name__}: {error}"}, 500)

    return answer


async def _outcome(job: Job) -> Any:
    return await asyncio.shield(asyncio.wrap_future(job.outcome))


def _chosen(options: dict[str, Any], request: Request) -> Any:
    if (name := request.path_params["name"]) not in options:
        raise LocaloptError(f"The page has nothing called {name!r}.")
    return options[name]


class _Routes:
    def __init__(self, session: Session, nonce: str) -> None:
        self._session, self._nonce = session, nonce

    async def page(self, request: Request) -> Response:
        return HTMLResponse(views.shell(self._nonce))

    async def view(self, request: Request) -> Response:
        """As things stand, once any work in hand has ended."""
        with suppress(Cancelled, LocaloptError, ConstraintError):  # its own request reports that
            await _outcome(self._session.job)
        return await self._current()

    async def _current(self) -> Response:
        with (session := self._session).lock:
            version, state = session.version, (session.shown, session.pinned, bool(session.history))
        html = await _outcome(Job("Drawing", lambda _: views.view(*state)))
        return JSONResponse({"version": version, "html": html})

    async def _edited(self, title: str, change: Callable[[Draft], Draft], field: str) -> Response:
        job = await _outcome(Job(title, lambda _: self._session.edit(title, change)))
        try:
            await _outcome(job)
        except (LocaloptError, ConstraintError) as error:
            raise FieldError(field, str(error)) from None
        return await self._current()

    async def act(self, request: Request) -> Response:
        text = (await _body(request, _FORM_BYTES)).decode(errors="replace")
        form, name = dict(parse_qsl(text, keep_blank_values=True)), request.path_params["name"]
        if name in ("undo", "pin", "unpin", "cancel"):
            simple = {"undo": self._session.undo, "cancel": self._session.cancel}
            simple.get(name, lambda: self._session.pin(name == "pin"))()
            return await self._current()
        action, field = _chosen(actions.ACTIONS, request)
        return await self._edited("Finding the plan", lambda draft: action(draft, form), field)

    async def upload(self, request: Request) -> Response:
        load, form = _chosen(actions.UPLOADS, request), dict(request.query_params)
        data = await _body(
            request, SET_FILE_BYTES if load is actions.load_set else table.MOST_BYTES
        )
        if form.get("file") and not data:
            raise FieldError("file", f"{form['file']} is empty.")
        return await self._edited("Reading the file", lambda draft: load(draft, form, data), "file")

    async def _aside(self, request: Request, title: str, work: Callable[..., Any]) -> Any:
        """It is about the plan that the browser shows, or it is not answered."""
        with (session := self._session).lock:
            if request.query_params.get("version", str(session.version)) != str(session.version):
                raise LocaloptError("The plan has changed in another window. Reload this one.")
            job = session.aside(title, work)
        return await _outcome(job)

    async def prices(self, request: Request) -> Response:
        return JSONResponse(
            {"prices": await self._aside(request, "Pricing the limits", views.prices)}
        )

    async def ask(self, request: Request) -> Response:
        _chosen(views.QUESTIONS, request)
        name, policy = request.path_params["name"], request.query_params.get("policy", "")
        html = await self._aside(
            request, "Working that out", lambda shown: views.panel(name, shown, policy)
        )
        return JSONResponse({"html": html})

    async def download(self, request: Request) -> Response:
        (kind, make), name = _chosen(views.DOWNLOADS, request), request.path_params["name"]
        headers = {"Content-Disposition": f'attachment; filename="{name}"'}
        return Response(await self._aside(request, f"Writing {name}", make), 200, headers, kind)

    async def progress(self, request: Request) -> Response:
        job = self._session.running()
        return JSONResponse(job and {"title": job.title, "step": job.step, "share": job.share})


def application(session: Session, address: Address) -> Guard:
    routes = _Routes(session, nonce := secrets.token_urlsafe(16))
    read = {"/": routes.page, "/view": routes.view, "/progress": routes.progress}
    read |= {
        "/prices": routes.prices,
        "/ask/{name}": routes.ask,
        "/download/{name}": routes.download,
    }
    written = {"/act/{name}": routes.act, "/upload/{name}": routes.upload}
    each = [
        Route(path, _answering(handler), methods=[method])
        for method, handlers in (("GET", read), ("POST", written))
        for path, handler in handlers.items()
    ]
    return Guard(Starlette(routes=each), address, nonce)


class Serving:
    """In a thread of its own, so that it works in a notebook, and Ctrl-C comes to the caller."""

    def __init__(self, draft: Draft, address: Address) -> None:
        self.session, self._address = Session(draft), address
        options: dict[str, Any] = {"log_config": None, "access_log": False, "proxy_headers": False}
        options |= {"lifespan": "off", "ws": "none", "server_header": False}
        config = uvicorn.Config(application(self.session, address), **options)
        self._server = uvicorn.Server(config)
        self._thread = threading.Thread(
            target=self._server.run, args=[[address.socket]], daemon=True
        )
        self._thread.start()

    def wait(self) -> None:
        while self._thread.is_alive():
            time.sleep(0.2)  # on Windows, Ctrl-C cannot end a join

    def stop(self) -> None:
        self.session.cancel()
        self._server.should_exit = True
        self._thread.join(_CLOSING_SECONDS)
        self._address.socket.close()
