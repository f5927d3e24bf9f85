"""The registers and coils of a simulated device that a point map describes."""

from adapters.modbus._codec import pack, size_of, unpack
from hil.servers._field_map import MappedUnit
from hil.servers.modbus_wire import IllegalAddress, Registers
from models.point_map import Point, Table


class MappedRegisters(MappedUnit, Registers):
    """As on most small devices, an address that the map does not name is refused."""

    def read(self, table: Table, address: int, count: int) -> bytes:
        cells = self._cells(table)
        try:
            return b"".join(cells[at].to_bytes(2) for at in range(address, address + count))
        except KeyError:
            raise IllegalAddress from None

    def store(self, table: Table, address: int, data: bytes) -> None:
        end = address + len(data) // 2
        points = [p for p in self.held if p.table is table and address <= p.index < end]
        covered = {at for point in points for at in _addresses(point)}
        if covered != set(range(address, end)):
            raise IllegalAddress
        for point in points:
            self.write(point, unpack(point, data, 2 * (point.index - address)))

    def _cells(self, table: Table) -> dict[int, int]:
        cells: dict[int, int] = {}
        for point, number in self.values().items():
            if point.table is table:
                data = pack(point, number)
                for word, at in enumerate(_addresses(point)):
                    others = cells.get(at, 0) if point.bit is not None else 0
                    cells[at] = others | int.from_bytes(data[2 * word : 2 * word + 2])
        return cells


def _addresses(point: Point) -> range:
    return range(point.index, point.index + size_of(point))
