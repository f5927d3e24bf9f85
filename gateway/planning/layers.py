"""Starts the layers that the SCD has. A site with none loads nothing more."""

from gateway.runtime import Gateway
from models.orders import Command, Source, Verb

__all__ = ["run_layers"]


async def run_layers(gateway: Gateway) -> None:
    settings = gateway.site.settings
    planned = {entry.group for layer in settings.feeder_layers for entry in layer.groups}
    planned |= {member.group for layer in settings.market_layers for member in layer.members}
    for name, runner in gateway.runners.items():
        # A stored set-point of a layer that has left the SCD would otherwise stand for ever.
        releases = [
            Command(Verb.RELEASE, source, target, who="no layer plans this group")
            for target, source in runner.orders.set_points
            if source is Source.OPTIMISER and name not in planned
        ]
        gateway.desk.tell(name, *releases)
    if planned:
        from gateway.planning._live import run

        await run(gateway)
