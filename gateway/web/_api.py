"""The routes, and what each answers."""

from collections.abc import Iterable
from http import HTTPStatus
from importlib import metadata, resources
from typing import Annotated

from aiohttp import web

from gateway.runner import Runner
from gateway.runtime import Gateway
from gateway.web import _metrics as prometheus
from gateway.web import _shapes as shapes
from gateway.web import _views as views
from gateway.web._commands import Commands, read_object
from gateway.web._errors import HttpError
from gateway.web._guard import IDENTITY
from gateway.web._live import Topic, stream
from gateway.web._openapi import Route, describe
from gateway.web._pacer import Pacer, text
from gateway.web._playground import Playground
from gateway.web._preview import preview
from gateway.web._readings import LIVE_EVENTS, Readings
from models.access import Role

_MOST_EVENTS = 2000  # `gateway log` gives them all
_MEDIA = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_REFUSED = {
    400: "The body is no command",
    409: "The mode, or a higher authority, forbids it",
    413: "The body is too long",
    415: "The body is not application/json",
    422: "The value is out of range or not finite, or the model has no such control",
    503: "It cannot be stored",
}


class Api:
    def __init__(self, gateway: Gateway, readings: Readings, playground: Playground | None) -> None:
        self._gateway, self._readings, self._playground = gateway, readings, playground
        self._pacer, self._commands = Pacer(gateway.site.settings.cycle_s), Commands(gateway)
        self._version = metadata.version("der-gateway")
        topics = [
            Topic("groups", readings.groups),
            Topic("devices", readings.devices, every_s=1.0),
            Topic("links", readings.links, every_s=1.0),
            Topic("events", readings.events, repeats=False),
        ]
        if playground:
            topics.append(Topic("demo", lambda: [text(playground.state())], repeats=False))
        self._topics = {topic.name: topic for topic in topics}
        files = (resources.files("gateway.web") / "static").iterdir()
        self._files = {f.name: f.read_bytes() for f in files if f.name.split(".")[-1] in _MEDIA}
        self._description = text(describe(self._documented(), self._version))

    def routes(self) -> list[web.RouteDef]:
        routes = [
            # A name may hold braces, which the router's own pattern leaves out.
            web.route(r.method.upper(), r.path.replace("{group}", "{group:[^/]+}"), r.handler)
            for r in self._documented()
        ]
        routes += [
            web.get("/", self._file),
            web.get("/static/{name}", self._file),
            web.get("/sign-in", self._sign_in),
            web.get("/api/openapi.json", self._openapi),
        ]
        return routes + [web.post("/api/demo", self._play)] * bool(self._playground)

    def _documented(self) -> list[Route]:
        one = "/api/groups/{group}"
        last = Annotated[int, f"How many: {LIVE_EVENTS} by default, {_MOST_EVENTS} at most"]
        topics = Annotated[str, "Any of groups (the default), devices, links, events, with commas"]
        return [
            Route("/api/site", self._site, "The gateway, and who the caller is", shapes.Site),
            Route("/api/groups", self._groups, "Every group", list[shapes.Group]),
            Route(one, self._group, "One group", shapes.Group),
            Route(f"{one}/history", self._history, "Its last quarter of an hour", shapes.History),
            Route(f"{one}/devices", self._members, "Its devices", list[shapes.Device]),
            Route(
                f"{one}/preview",
                self._preview,
                "The split that a command would bring. Changes nothing",
                shapes.Preview,
                shapes.Command,
                errors=_REFUSED,
            ),
            Route(
                f"{one}/commands",
                self._command,
                "Sets, releases, starts or stops, and waits for the devices",
                shapes.Outcome,
                shapes.Command,
                errors=_REFUSED,
            ),
            Route("/api/devices", self._devices, "Every device", list[shapes.Device]),
            Route("/api/links", self._links, "MMS clients, GOOSE and UDP", shapes.Links),
            Route(
                "/api/events",
                self._events,
                "The end of the audit trail, oldest first",
                list[shapes.Event],
                query={"last": last},
                errors={400: "The count is out of range", 503: "The stored trail cannot be read"},
            ),
            Route(
                "/api/live",
                self._live,
                "Server-sent events, each named for a topic and holding what /api/TOPIC gives",
                "text/event-stream",
                query={"topics": topics},
                errors={400: "There is no such topic"},
            ),
            Route("/metrics", self._metrics, "For Prometheus", "text/plain"),
            Route(
                "/healthz",
                self._health,
                "The groups' health",
                shapes.Health,
                errors={503: "A group is in alarm"},
            ),
        ]

    async def _site(self, request: web.Request) -> web.Response:
        gateway, identity = self._gateway, request[IDENTITY]
        site: shapes.Site = {
            "ied": gateway.site.ied.name,
            "version": self._version,
            "cycle_s": gateway.site.settings.cycle_s,
            "cycles": gateway.cycles,
            "late_cycles": gateway.late_cycles,
            "demo": self._playground is not None,
            "identity": identity.name,
            "role": identity.role.name.lower(),
        }
        return web.json_response(site)

    async def _groups(self, _: web.Request) -> web.Response:
        return await self._json(self._readings.groups())

    async def _group(self, request: web.Request) -> web.Response:
        return await self._json(self._readings.group(self._runner(request)))

    async def _history(self, request: web.Request) -> web.Response:
        return await self._json(self._readings.histories[self._runner(request).group.name].pieces())

    async def _members(self, request: web.Request) -> web.Response:
        return await self._json(self._readings.devices(self._runner(request)))

    async def _devices(self, _: web.Request) -> web.Response:
        return await self._json(self._readings.devices())

    async def _links(self, _: web.Request) -> web.Response:
        return await self._json(self._readings.links())

    async def _events(self, request: web.Request) -> web.Response:
        last = request.query.get("last", str(LIVE_EVENTS))
        if not (last.isdecimal() and len(last) < 6 and 0 < int(last) <= _MOST_EVENTS):
            raise HttpError(HTTPStatus.BAD_REQUEST, f"last must be from 1 to {_MOST_EVENTS}")
        if (pieces := await self._readings.stored_events(int(last))) is None:
            raise HttpError(HTTPStatus.SERVICE_UNAVAILABLE, "the stored trail cannot be read")
        return await self._json(pieces)

    async def _live(self, request: web.Request) -> web.StreamResponse:
        names = dict.fromkeys(request.query.get("topics", "groups").split(","))
        if names.keys() - self._topics.keys():
            raise HttpError(HTTPStatus.BAD_REQUEST, f"the topics are {', '.join(self._topics)}")
        return await stream(request, [self._topics[name] for name in names], self._pacer)

    async def _preview(self, request: web.Request) -> web.Response:
        runner = self._runner(request)
        command = await self._commands.proposed(request, runner)
        return await self._json(preview(runner, command, self._gateway.site.settings.cycle_s))

    async def _command(self, request: web.Request) -> web.Response:
        runner = self._runner(request)
        if self._playground:
            self._playground.take_over()
        return web.json_response(await self._commands.carry_out(request, runner))

    async def _metrics(self, _: web.Request) -> web.Response:
        body = await self._pacer.join(prometheus.metrics(self._gateway))
        return web.Response(body=body, headers={"Content-Type": prometheus.CONTENT_TYPE})

    async def _health(self, _: web.Request) -> web.Response:
        health = views.health(self._gateway)
        return web.json_response(health, status=503 if health["health"] == "alarm" else 200)

    async def _openapi(self, _: web.Request) -> web.Response:
        return web.json_response(text=self._description)

    async def _file(self, request: web.Request) -> web.Response:
        name = request.match_info.get("name", "index.html")
        if name not in self._files:
            raise HttpError(HTTPStatus.NOT_FOUND, "there is no such file")
        media = _MEDIA[name.split(".")[-1]]
        return web.Response(body=self._files[name], content_type=media, charset="utf-8")

    async def _sign_in(self, request: web.Request) -> web.Response:
        """A viewer by address is never asked for a password, unless here."""
        if not self._gateway.resources.access.allows(request[IDENTITY], Role.OPERATOR):
            raise HttpError(HTTPStatus.UNAUTHORIZED, "give an operator's password, or go back")
        return web.Response(status=HTTPStatus.SEE_OTHER, headers={"Location": "./"})

    async def _play(self, request: web.Request) -> web.Response:
        assert self._playground
        try:
            self._playground.act(await read_object(request))
        except ValueError as error:
            raise HttpError(HTTPStatus.BAD_REQUEST, str(error)) from None
        return web.json_response(self._playground.state())

    def _runner(self, request: web.Request) -> Runner:
        if runner := self._gateway.runners.get(request.match_info["group"]):
            return runner
        raise HttpError(HTTPStatus.NOT_FOUND, "there is no such group; /api/groups lists them")

    async def _json(self, pieces: Iterable[str]) -> web.Response:
        return web.json_response(body=await self._pacer.join(pieces))
