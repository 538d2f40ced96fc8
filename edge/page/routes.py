"""The page's files and its JSON API. docs/api.md is the reference."""

import asyncio
import re
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from importlib import resources
from pathlib import PurePath
from typing import Any

import msgspec
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.routing import Route

from edge import advising, overview
from edge.page.guard import SIGNED_IN_S, Guard
from edge.runtime.actions import ACTIONS, perform
from edge.runtime.desk import Desk, TooOften, View
from edge.site.model import Page
from edge.usage import report
from edge.usage.days import KEEP_DAYS
from signals.errors import InputError, OperationError

Endpoint = Callable[[Request], Awaitable[Response]]

API = "/api/v1"
MAX_BODY_BYTES = 16 * 1024
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "img-src 'self'; connect-src 'self'; form-action 'none'; base-uri 'none'; "
    "frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_READINGS: dict[str, Callable[[View], object]] = {
    "state": overview.state_json,
    "plan": overview.plan_json,
    "settings": overview.settings_json,
    "advice": lambda view: advising.advice_json(view.now, view.base_kw),
}


def application(desk: Desk, page: Page) -> Starlette:
    site = desk.service.site
    api = _Api(desk, Guard(site.id, page.password, site.state_dir))
    routes = [
        *(api.route(f"{API}/{x}", partial(api.read, each)) for x, each in _READINGS.items()),
        *(api.route(f"{API}/{x}", partial(api.act, x), "POST") for x in ACTIONS),
        api.route(f"{API}/usage", api.usage),
        api.route(f"{API}/usage.csv", api.usage),
        api.route(f"{API}/login", api.login, "POST", public=True),
        api.route(f"{API}/logout", api.logout, "POST", public=True),
    ]
    for file in (resources.files("edge.page") / "static").iterdir():
        if kind := _TYPES.get(PurePath(file.name).suffix):
            path = "/" if file.name == "index.html" else f"/static/{file.name}"
            routes.append(api.route(path, partial(_file, file.read_bytes(), kind), public=True))
    failures = (HTTPException, InputError, OperationError)
    return Starlette(routes=routes, exception_handlers=dict.fromkeys(failures, _refuse))


class _Api:
    def __init__(self, desk: Desk, guard: Guard) -> None:
        self._desk = desk
        self._guard = guard
        self._workers = ThreadPoolExecutor(2, thread_name_prefix="page")

    def route(
        self, path: str, endpoint: Endpoint, method: str = "GET", public: bool = False
    ) -> Route:
        async def guarded(request: Request) -> Response:
            self._guard.check_origin(request)
            if not public:
                self._guard.check_signed_in(request)
            return await endpoint(request)

        return Route(path, guarded, methods=[method])

    async def read(self, shown: Callable[[View], object], _request: Request) -> Response:
        return await self._work(lambda: _json(shown(self._desk.look())))

    async def act(self, action: str, request: Request) -> Response:
        body = await _body(request)
        shown = _READINGS["settings" if action in ("settings", "dismiss") else "state"]
        return await self._work(lambda: _json(shown(perform(self._desk, action, body))))

    async def usage(self, request: Request) -> Response:
        by, last = request.query_params.get("by", "day"), request.query_params.get("last", "")
        if by not in ("day", "month"):
            raise InputError("`by` must be day or month")
        if last and not (re.fullmatch(r"[1-9][0-9]{0,2}", last) and int(last) <= KEEP_DAYS):
            raise InputError(f"`last` must be a whole number from 1 to {KEEP_DAYS}")

        def answer() -> Response:
            view, period = self._desk.look(), report.BY[by]
            site, count = view.now.site, int(last or 0)
            if not request.url.path.endswith(".csv"):
                return _json(report.report(site, view.usage, overview.today(view), period, count))
            saved_as = {"Content-Disposition": f'attachment; filename="{site.id}-{by}s.csv"'}
            text = report.csv_text(report.periods(view.usage, period, count), period)
            marked = text.encode("utf-8-sig")  # or Excel takes it for a code page
            return Response(marked, headers=_HEADERS | saved_as, media_type="text/csv")

        return await self._work(answer)

    async def login(self, request: Request) -> Response:
        body = await _body(request)
        if not isinstance(body, dict) or not isinstance(password := body.get("password"), str):
            raise InputError("send `password`, as text")
        self._guard.check_password(request, password)
        response = _json({})
        ticket = self._guard.new_ticket()
        response.set_cookie(
            self._guard.cookie, ticket, SIGNED_IN_S, httponly=True, samesite="strict"
        )
        return response

    async def logout(self, _request: Request) -> Response:
        response = _json({})
        response.delete_cookie(self._guard.cookie)
        return response

    async def _work(self, job: Callable[[], Response]) -> Response:
        return await asyncio.wrap_future(self._workers.submit(job))


async def _file(content: bytes, kind: str, _request: Request) -> Response:
    return Response(content, headers=_HEADERS, media_type=kind)


async def _body(request: Request) -> Any:
    body = b""
    try:
        async for chunk in request.stream():
            if len(body := body + chunk) > MAX_BODY_BYTES:
                raise HTTPException(413, f"a request may have at most {MAX_BODY_BYTES} bytes")
        return msgspec.json.decode(body)
    except (ValueError, RecursionError, ClientDisconnect) as error:
        raise InputError(f"the request is not JSON: {error}") from None


async def _refuse(_request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        response = _json({"error": error.detail}, error.status_code)
        response.headers.update(error.headers or {})
        return response
    status = 400 if isinstance(error, InputError) else 429 if isinstance(error, TooOften) else 503
    return _json({"error": str(error)}, status)


def _json(value: object, status: int = 200) -> Response:
    return Response(msgspec.json.encode(value), status, _HEADERS, "application/json")
