"""Refuses every request that is not from the page itself."""

import secrets

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'",
    "Referrer-Policy": "no-referrer",  # The token is in the address.
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
REFUSAL = "This page is private. Open the whole address that wgplug printed.\n"


class Guard:
    """Lets a request through only if its path begins with the token, and its host is ours.

    Checking the host defeats a site that points its own name at 127.0.0.1. Another site's page may
    show ours in a frame, as a notebook does, but may not fetch from it.
    """

    def __init__(self, app: ASGIApp, host: str, token: str) -> None:
        self._app, self._host, self._token = app, host.removesuffix(":80"), token.encode()

    def _allows(self, scope: Scope) -> bool:
        headers, origin = Headers(scope=scope), f"http://{self._host}"
        token = scope["path"].removeprefix("/").partition("/")[0].encode(errors="replace")
        is_foreign = headers.get("sec-fetch-site", "none") not in ("none", "same-origin")
        is_visit = headers.get("sec-fetch-mode") == "navigate" and scope.get("method") == "GET"
        return (
            secrets.compare_digest(token, self._token)
            and headers.get("host") == self._host
            and headers.get("origin", origin) == origin
            and (is_visit or not is_foreign)
        )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(HEADERS)
            await send(message)

        if self._allows(scope):
            await self._app(scope, receive, send_with_headers)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})
        else:
            await PlainTextResponse(REFUSAL, 403)(scope, receive, send_with_headers)
