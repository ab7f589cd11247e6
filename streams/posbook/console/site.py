"""The console's files, and the guard in front of every route."""

from collections.abc import Awaitable, Callable
from functools import cache
from importlib.resources import files

from aiohttp import web

from posbook.console.access import PASS_SECONDS, Token, names_loopback

Handler = Callable[[web.Request], Awaitable[web.Response]]

_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
# The sign-in page needs these before there is a pass.
_PUBLIC = ("theme.css", "icon.svg")
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self';"
        " form-action 'self'; base-uri 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
    ),
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


@cache
def _files() -> dict[str, bytes]:
    found = files("posbook.console").joinpath("static").iterdir()
    return {each.name: each.read_bytes() for each in found if each.name.rpartition(".")[2] in _TYPES}


def _file(name: str, status: int = 200) -> web.Response:
    if name not in _files():
        return web.Response(text="not found\n", status=404)
    kind = _TYPES[name.rpartition(".")[2]]
    return web.Response(body=_files()[name], status=status, content_type=kind, charset="utf-8")


def _sign_in_page(was_wrong: bool = False) -> web.Response:
    response = _file("sign-in.html", 401)
    if was_wrong:
        response.body = _files()["sign-in.html"].replace(b'role="alert" hidden', b'role="alert"')
    return response


class Site:
    """The site serves the console's files and API, and checks who may see them."""

    def __init__(self, token: Token | None, prefix: str) -> None:
        # Browsers share cookies among a host's ports, where another book's console may be.
        self._token, self._cookie = token, f"console-{prefix}"

    def routes(self, api: dict[str, Handler]) -> list[web.RouteDef]:
        """Return the routes of the page, the sign-in, the static files and these API handlers, each guarded."""
        return [
            web.get("/", self._guarded(self._page)),
            web.post("/", self._guarded(self._sign_in, is_public=True)),
            *(web.get(f"/static/{{name:{name}}}", self._guarded(self._static, is_public=True)) for name in _PUBLIC),
            web.get("/static/{name}", self._guarded(self._static)),
            *(web.get(f"/api/{name}", self._guarded(handler)) for name, handler in api.items()),
        ]

    def _guarded(self, handler: Handler, is_public: bool = False) -> Handler:
        async def guard(request: web.Request) -> web.Response:
            response = self._refusal(request, is_public)
            if response is None:
                response = await handler(request)
            if response.status == 401:
                response.headers["WWW-Authenticate"] = "Bearer"
            response.headers.update(_HEADERS)
            return response

        return guard

    def _refusal(self, request: web.Request, is_public: bool) -> web.Response | None:
        if self._token is None and not names_loopback(request.headers.get("Host", "")):
            return web.Response(text="without a console_token, the console answers only as localhost\n", status=403)
        # Another site's page could not read the answer, but could set the worker to work.
        if request.path.startswith("/api/") and request.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site"):
            return web.Response(text="the console does not answer other sites\n", status=403)
        if is_public or self._token is None:
            return None
        scheme, _, given = request.headers.get("Authorization", "").partition(" ")
        if scheme.lower() == "bearer" and self._token.matches(given):
            return None
        if self._token.accepts_pass(request.cookies.get(self._cookie, "")):
            return None
        return _sign_in_page() if request.path == "/" else web.Response(text="the token is needed\n", status=401)

    async def _page(self, _: web.Request) -> web.Response:
        return _file("index.html")

    async def _static(self, request: web.Request) -> web.Response:
        return _file(request.match_info["name"])

    async def _sign_in(self, request: web.Request) -> web.Response:
        response = web.Response(status=303, headers={"Location": "./"})
        if self._token is None:
            return response
        try:
            is_form = request.content_type == "application/x-www-form-urlencoded"
            given = (await request.post()).get("token") if is_form else None
        except (ValueError, LookupError):  # its bytes or its charset are not text
            given = None
        if not isinstance(given, str) or not self._token.matches(given):
            return _sign_in_page(was_wrong=True)
        is_secure = request.headers.get("Origin", "").startswith("https:")  # TLS ends at a proxy, if anywhere
        response.set_cookie(
            self._cookie,
            self._token.new_pass(),
            max_age=PASS_SECONDS,
            httponly=True,
            samesite="Strict",
            secure=is_secure,
        )
        return response
