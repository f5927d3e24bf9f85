"""Values of the model that clients set and that outlast a restart: modes and schedules."""

from collections.abc import Mapping

from gateway.image import Image
from gateway.state import Store
from models.ied import Scalar

__all__ = ["Settings"]

_PREFIX = "setting/"


class Settings:
    def __init__(self, image: Image, store: Store) -> None:
        self._image, self._store = image, store
        for key, value in store.state.items():
            if key.startswith(_PREFIX) and value is not None:
                image.put(key.removeprefix(_PREFIX), value)

    def change(self, values: Mapping[str, Scalar]) -> bool:
        """Takes effect only once it is on the disk. The library wants its answer at once."""
        if self._store.fault:
            return False
        before = {reference: self._image.values.get(reference) for reference in values}
        self._keep(values)
        if not self._store.flush():
            self._keep(before)
            return False
        for reference, value in values.items():
            self._image.put(reference, value)
        return True

    def _keep(self, values: Mapping[str, Scalar | None]) -> None:
        for reference, value in values.items():
            self._store.put(_PREFIX + reference, value)
