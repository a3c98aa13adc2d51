"""Serves the page, its requests and its audio, from a thread of its own."""

import asyncio
import json
import secrets
import socket
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import uvicorn
import websockets  # noqa: F401  Without it, uvicorn would fail only once the page tried to play.
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import QueryParams
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.routing import Mount, Route, WebSocketRoute
from starlette.staticfiles import StaticFiles
from starlette.websockets import WebSocket, WebSocketDisconnect

from .._common.messages import collecting_warnings, explain
from .._io import Decoded, Options, Tags, as_target, write
from .._kernels.stopping import Stopped, stoppable
from .._presets.saving import save
from . import exports, library
from .analysis import Analyst, render
from .guard import Guard
from .player import Player
from .session import Session

HOST = "127.0.0.1"
PAGE = Path(__file__).with_name("page")
MOST_UPLOAD_BYTES = 256 * 2**20
MOST_PRESET_BYTES = 16 * 2**20  # This also limits an edit.
MOST_BLOCKS = 64  # One message may ask for this many.
NEWS_SECONDS = 0.05  # Each tab is told this often of what another tab, or Python, has changed.
CLOSING_SECONDS = 2

# A handler takes the query and the body, and returns a file's bytes or something for JSON.
Handler = Callable[[QueryParams, bytes], Any]


def _json(value: Any, status: int = 200) -> Response:
    return Response(json.dumps(value), status, media_type="application/json")


async def _body(request: Request, limit: int) -> bytes | None:
    """Return a request's body, or None as soon as it is known to be over the limit."""
    if int(request.headers.get("content-length", 0)) > limit:
        return None
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > limit:
            return None
    return bytes(body)


def _listen(port: int) -> socket.socket:
    try:
        listener = socket.create_server((HOST, port))
    except OSError as error:
        reason = (error.strerror or "").partition(" (")[0]
        raise ValueError(f"cannot listen on port {port}: {reason}") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # Each connection inherits it.
    return listener


class Server:
    """The web server of one session. It is listening as soon as it has been made."""

    def __init__(self, session: Session, port: int) -> None:
        listener, token = _listen(port), secrets.token_urlsafe(24)
        host = f"{HOST}:{listener.getsockname()[1]}"
        self.url = f"http://{host}/{token}/"
        self._session, self._analyst = session, Analyst(session)
        self._player = Player(session, self._analyst.rendered)
        self._listener: WebSocket | None = None  # Only one tab has the sound at a time.
        self._closing, self._closed = threading.Event(), threading.Event()
        routes = [
            self._route("GET", "/state", lambda *_: self._state()),
            self._route("GET", "/library", lambda *_: library.catalogue()),
            self._route("GET", "/analysis", lambda *_: self._analyst.report),
            self._route("GET", "/setting", self._setting),
            self._route("GET", "/code", self._code),
            self._route("GET", "/preset", self._preset),
            self._route("GET", "/audio", self._audio),
            self._route("POST", "/edit", self._edit, MOST_PRESET_BYTES),
            self._route("POST", "/upload", self._upload, MOST_UPLOAD_BYTES),
            WebSocketRoute("/stream", self._stream),
            Mount("/", StaticFiles(directory=PAGE, html=True)),
        ]
        config = uvicorn.Config(
            Guard(Starlette(routes=[Mount(f"/{token}", routes=routes)]), host, token),
            log_config=None,
            access_log=False,
            lifespan="off",
            proxy_headers=False,
            ws="websockets-sansio",
            ws_max_size=2**16,
            ws_per_message_deflate=False,
            timeout_graceful_shutdown=CLOSING_SECONDS,
        )
        config.load()
        self._server = uvicorn.Server(config)
        threading.Thread(target=self._run, args=[listener], name="wgplug page", daemon=True).start()

    def _run(self, listener: socket.socket) -> None:
        try:
            with listener:
                asyncio.run(self._server.serve([listener]))
        finally:
            self._closed.set()

    def wait(self) -> None:
        while not self._closed.wait(0.5):  # On Windows, Ctrl-C cannot end an endless wait.
            pass

    def close(self) -> None:
        self._closing.set()
        self._server.should_exit = True
        self._analyst.close(CLOSING_SECONDS)
        self._closed.wait(2 * CLOSING_SECONDS)

    def _route(self, method: str, path: str, handler: Handler, limit: int = 0) -> Route:
        def respond(query: QueryParams, body: bytes) -> Response:
            try:
                with stoppable(self._closing), collecting_warnings():
                    result = handler(query, body)
            except Stopped:
                return _json({"error": "the audition has ended"}, 503)
            except Exception as error:  # A user's effect may raise anything.
                return _json({"error": explain(error)}, 400)
            if isinstance(result, bytes):
                return Response(result, media_type="application/octet-stream")
            return _json(result)

        async def endpoint(request: Request) -> Response:
            try:
                body = await _body(request, limit)
            except ClientDisconnect:
                return Response(status_code=400)
            if body is None:
                return _json({"error": f"the page can send {limit >> 20} MiB at most"}, 413)
            return await run_in_threadpool(respond, request.query_params, body)

        return Route(path, endpoint, methods=[method])

    def _state(self) -> dict[str, Any]:
        return self._session.state() | {"upload_limit": MOST_UPLOAD_BYTES}

    def _edit(self, query: QueryParams, body: bytes) -> dict[str, Any]:
        details = json.loads(body)
        self._session.edit(details.pop("action"), **details)
        return self._state()

    def _upload(self, query: QueryParams, body: bytes) -> dict[str, Any]:
        name = query["name"]
        if "parameter" in query:
            self._session.edit(
                "set", stage=int(query["stage"]), name=query["parameter"], value=body
            )
        elif name.lower().endswith(".toml") and len(body) > MOST_PRESET_BYTES:
            raise ValueError(f"a preset can be {MOST_PRESET_BYTES >> 20} MiB at most")
        else:
            self._session.receive(name, body)
        return self._state()

    def _setting(self, query: QueryParams, body: bytes) -> dict[str, str]:
        return {"text": self._session.text(int(query["stage"]), query["name"])}

    def _code(self, query: QueryParams, body: bytes) -> dict[str, str]:
        export = exports.as_python if query["language"] == "python" else exports.as_options
        with self._session.lock:
            return {"text": export(self._session.root.read())}

    def _preset(self, query: QueryParams, body: bytes) -> bytes:
        with self._session.lock, tempfile.TemporaryDirectory() as folder:
            path = Path(folder, exports.PRESET_NAME)
            save(self._session.take.chain if "drawn" in query else self._session.chain, path)
            return path.read_bytes()

    def _audio(self, query: QueryParams, body: bytes) -> bytes:
        self._session.notice()
        take, file = self._session.take, bytearray()
        with self._analyst.rendering:
            audio = render(take, take.chain, tail=True)
        decoded = Decoded(
            round(take.source.rate), len(audio), "FLOAT", iter([audio.T]), len(audio.T)
        )
        write(decoded, Tags(), as_target(file), Options(bit_depth="float"))
        return bytes(file)

    async def _tell_news(self, tab: WebSocket) -> None:
        told = None
        with suppress(WebSocketDisconnect, RuntimeError):  # The tab has been closed.
            while True:
                with suppress(ValueError):  # Python has made a chain that cannot be drawn.
                    await run_in_threadpool(self._session.notice)
                self._analyst.wake()
                news = {
                    "revision": self._session.revision,
                    "analysis": self._analyst.count,
                    "streaming": self._player.is_streaming,
                    "elsewhere": self._listener not in (tab, None),
                }
                if news != told:
                    await tab.send_json(told := news)
                await asyncio.sleep(NEWS_SECONDS)

    def _obey(self, message: dict[str, Any]) -> list[bytes]:
        """Act on one message from the tab that has the sound, and return any blocks it wants."""
        if "transport" in message:
            self._player.transport(**message["transport"])
        if "midi" in message:
            self._player.send(message["midi"])
        return [self._player.block() for _ in range(min(message.get("pull", 0), MOST_BLOCKS))]

    async def _stream(self, tab: WebSocket) -> None:
        await tab.accept()
        news = asyncio.create_task(self._tell_news(tab))
        try:
            async for text in tab.iter_text():
                try:
                    message = json.loads(text)
                    if "transport" in message:
                        self._listener = tab
                    is_heard = self._listener is tab
                    blocks = await run_in_threadpool(self._obey, message) if is_heard else []
                except (ValueError, TypeError, AttributeError, OverflowError) as error:
                    await tab.send_json({"error": explain(error)})
                    continue
                for block in blocks:
                    await tab.send_bytes(block)
        except (WebSocketDisconnect, RuntimeError):  # The tab was closed while it was being told.
            pass
        finally:
            news.cancel()
            if self._listener is tab:
                self._listener = None
