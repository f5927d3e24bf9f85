"""The operator's page, the HTTP API and the metrics. Imported only where HTTP is served."""

from gateway.web._playground import Playground
from gateway.web._server import Web

__all__ = ["Playground", "Web"]
