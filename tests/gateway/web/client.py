"""An HTTP client that holds every answer to the server's own OpenAPI description."""

import base64
import json
import re
from contextlib import closing, contextmanager, suppress
from functools import cached_property
from http.client import HTTPConnection, HTTPSConnection, IncompleteRead
from typing import NamedTuple

from jsonschema import Draft202012Validator

from tests.system.rig import wait_for


class Answer(NamedTuple):
    status: int
    body: object
    headers: object


def serve(rig, *flags, **options):
    """Starts the rig's gateway with a page. Returns a client, once every device is online."""
    rig.start("--http", f"127.0.0.1:{rig.ports[-1]}", *flags)
    http = Http(rig.ports[-1], **options)
    wait_for(lambda: all(g["online"] == g["members"] for g in http.get("/api/groups")), 120)
    return http


class Http:
    def __init__(self, port, password=None, tls=None):
        self.port, self._tls, self._headers = port, tls, {"Content-Type": "application/json"}
        self.url = f"http://127.0.0.1:{port}/"
        if password:
            encoded = base64.b64encode(f"anyone:{password}".encode()).decode()
            self._headers["Authorization"] = f"Basic {encoded}"

    @cached_property
    def description(self):
        description = self.send("/api/openapi.json").body
        for schema in description["components"]["schemas"].values():
            schema["additionalProperties"] = False  # nothing may go undocumented
        return description

    def send(self, path, body=None, headers=None):
        data = body if body is None or isinstance(body, bytes) else json.dumps(body)
        with closing(self._connect()) as connection:
            method = "GET" if data is None else "POST"
            connection.request(method, path, data, self._headers | (headers or {}))
            response = connection.getresponse()
            text = response.read().decode()
        is_json = response.headers.get_content_type() == "application/json"
        return Answer(response.status, json.loads(text) if is_json else text, response.headers)

    def get(self, path):
        return self._checked(path, "get", self.send(path))

    def post(self, path, body):
        return self._checked(path, "post", self.send(path, body))

    @contextmanager
    def live(self, topics):
        """Yields an iterator of (topic, document), which ends when the server hangs up."""

        def messages(response):
            with suppress(ConnectionError, IncompleteRead):
                for line in response:
                    if line.startswith(b"event: "):
                        yield line[7:].decode().strip(), json.loads(response.readline()[6:])

        with closing(self._connect()) as connection:
            connection.request("GET", f"/api/live?topics={topics}", headers=self._headers)
            yield messages(connection.getresponse())

    def _connect(self):
        if self._tls:
            return HTTPSConnection("127.0.0.1", self.port, timeout=60, context=self._tls)
        return HTTPConnection("127.0.0.1", self.port, timeout=60)

    def _checked(self, path, method, answer):
        assert answer.status == 200, answer.body
        route = re.sub("(?<=/groups/)[^/]+", "{group}", path.partition("?")[0])
        content = self.description["paths"][route][method]["responses"]["200"]["content"]
        schema = content["application/json"]["schema"]
        components = {"components": self.description["components"]}
        Draft202012Validator(schema | components).validate(answer.body)
        return answer.body
