"""An answer that is not the one asked for."""

from http import HTTPStatus

from aiohttp import web

from gateway.web._shapes import Error


class HttpError(Exception):
    def __init__(self, status: HTTPStatus, cause: str, refusal: str = "") -> None:
        super().__init__(cause)
        self.status, self.refusal = status, refusal

    def response(self) -> web.Response:
        body: Error = {"error": str(self)}
        if self.refusal:
            body["refusal"] = self.refusal
        response = web.json_response(body, status=self.status)
        if self.status is HTTPStatus.UNAUTHORIZED:
            response.headers["WWW-Authenticate"] = 'Basic realm="der-gateway", charset="UTF-8"'
        return response
