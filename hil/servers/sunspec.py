"""A simulated SunSpec device: its registers show the plant and command it."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from time import monotonic

from hil.plant import SimulatedDevice
from hil.servers import sunspec_functions
from hil.servers.modbus_wire import IllegalAddress, Registers
from hil.servers.sunspec_factory import LINE_V, exponent_for, factory_registers
from models.device import Kind
from models.point_map import Table

_SCALE_MOVES_EVERY = 11  # reads


@dataclass(frozen=True, slots=True)
class _Control:
    enable: str
    values: tuple[str, ...]
    timer: str


_DER = {
    "limit": _Control("704.WMaxLimPctEna", ("704.WMaxLimPct",), "704.WMaxLimPctRvrtTms"),
    "w": _Control("704.WSetEna", ("704.WSet", "704.WSetPct"), "704.WSetRvrtTms"),
    "var": _Control("704.VarSetEna", ("704.VarSet", "704.VarSetPct"), "704.VarSetRvrtTms"),
}
_LEGACY = {
    "limit": _Control("123.WMaxLim_Ena", ("123.WMaxLimPct",), "123.WMaxLimPct_RvrtTms"),
    "w": _Control("124.StorCtl_Mod", ("124.OutWRte", "124.InWRte"), "124.InOutWRte_RvrtTms"),
    "var": _Control("123.VArPct_Ena", ("123.VArMaxPct", "123.VArWMaxPct"), "123.VArPct_RvrtTms"),
}


class SunSpecUnit(Registers):
    def __init__(self, simulated: SimulatedDevice, faults: Collection[str]) -> None:
        super().__init__(simulated, faults)
        link = self.device.link
        if "unit-126" in faults:
            self.unit_id = 126
        self._base = 50000 if "base-50000" in faults else 0 if "base-0" in faults else 40000
        if link.base_address is not None:
            self._base = link.base_address
        self._reads = 0
        self._boot()

    def reboot(self) -> None:
        super().reboot()
        self._boot()

    def read(self, table: Table, address: int, count: int) -> bytes:
        start = 2 * (address - self._base)
        if table is not Table.HOLDING or not 0 <= start <= len(self.registers.data) - 2 * count:
            raise IllegalAddress
        self._reads += 1
        if start < self._measured_end:
            self._measure()
        if "713.SoC" in self.registers.fields or "124.ChaState" in self.registers.fields:
            self.registers["713.SoC"] = self.registers["124.ChaState"] = 100 * self.simulated.soc
        return bytes(self.registers.data[start : start + 2 * count])

    def store(self, table: Table, address: int, data: bytes) -> None:
        registers, start = self.registers, 2 * (address - self._base)
        offsets = range(start, start + len(data), 2)
        if table is not Table.HOLDING or not all(at in registers.writable for at in offsets):
            raise IllegalAddress
        for at in offsets:  # in order, as a small controller does
            registers.data[at : at + 2] = data[at - start : at - start + 2]
            if registers.writable.get(at + 2) != (name := registers.writable[at]):
                self._written(name)
        self._follow()

    def tick(self, now: float) -> None:
        super().tick(now)
        if not (self._expiry or self._autonomous):
            return
        registers = self.registers
        for control in [control for control, at in self._expiry.items() if at < now]:
            del self._expiry[control]
            registers[control.enable] = registers[f"{control.enable}Rvrt"]
            for name in control.values:
                if registers[control.enable]:
                    registers[name] = self._applied[name] = registers[f"{name}Rvrt"]
        self._follow()

    def _boot(self) -> None:
        self.registers = registers = factory_registers(self.device, self.faults, self.simulated.on)
        self._controls = _DER if "704.ID" in registers.fields else _LEGACY
        self._applied = {n: registers[n] for c in self._controls.values() for n in c.values}
        self._expiry: dict[_Control, float] = {}
        self._autonomous = False
        self._meter = next(n for n in (701, 103, 113, 203) if f"{n}.ID" in registers.fields)
        last = registers.fields.get("123.ID") or registers.fields.get("702.ID")
        self._measured_end = last.offset if last else len(registers.data)
        self._w_max = registers["702.WMax"] or registers["121.WMax"]
        self._var_max = registers["702.VarMaxInj"] or registers["121.VArMaxQ1"]
        self._shown: tuple[object, ...] = ()

    def _written(self, name: str) -> None:
        registers = self.registers
        if name.endswith("WMaxLimPct") and "rounds" in self.faults:
            registers[name] = round(registers[name])
        for control in self._controls.values():
            if name in control.values or name in (control.enable, control.timer):
                if name == control.enable or "needs-enable" not in self.faults:
                    self._applied |= {value: registers[value] for value in control.values}
                self._expiry.pop(control, None)
                if seconds := registers[control.timer]:
                    self._expiry[control] = monotonic() + seconds
                return
        if name.endswith(("AdptCrvReq", "AdptCtlReq")):
            group = f"{name[:4]}{name[8:11]}"
            adopted = registers[name] == 2
            if adopted:
                registers.copy(f"{group}2.", f"{group}1.")
            registers[name.replace("Req", "Rslt")] = 1 if adopted else 2
        elif name in sunspec_functions.ENABLES:
            self._autonomous = any(registers[enable] for enable in sunspec_functions.ENABLES)

    def _follow(self) -> None:
        registers, simulated, link = self.registers, self.simulated, self.device.link
        w, var = self._w_order(), self._var_order()
        if self._autonomous:
            w = sunspec_functions.active_power(registers, simulated, w, self._w_max)
            own = sunspec_functions.reactive_power(registers, simulated, self._w_max, self._var_max)
            var = var if own is None else own
        on = bool(registers["703.ES"] or registers["123.Conn"])
        self.order(on, w, -var if var and link.invert_var else var)

    def _w_order(self) -> float | None:
        registers, applied, kind = self.registers, self._applied, self.device.kind
        w = None
        if registers["704.WSetEna"]:
            w = applied["704.WSet"]
            if not registers["704.WSetMod"]:
                w = applied["704.WSetPct"] / 100 * self._w_max
        elif mode := int(registers["124.StorCtl_Mod"]):
            low = -applied["124.InWRte"] if mode & 1 else -100
            high = applied["124.OutWRte"] if mode & 2 else 100
            w = min(max(0, low), high) / 100 * registers["124.WChaMax"]
        if w and self.device.link.invert_w:
            w = -w
        limit = self._controls["limit"]
        if not registers[limit.enable] or (w is None and kind is Kind.STORAGE):
            return w
        cap = applied[limit.values[0]] / 100 * self._w_max
        return -cap if kind.is_load else cap if w is None else min(w, cap)

    def _var_order(self) -> float | None:
        registers, applied = self.registers, self._applied
        if registers["704.VarSetEna"]:
            mode = int(registers["704.VarSetMod"])
            if mode == 4:
                return applied["704.VarSet"]
            rating = {0: self._w_max, 3: registers["702.VAMax"]}.get(mode, self._var_max)
            return applied["704.VarSetPct"] / 100 * rating
        mode = int(registers["123.VArPct_Ena"] and registers["123.VArPct_Mod"])
        if mode == 1:
            return applied["123.VArWMaxPct"] / 100 * self._w_max
        return applied["123.VArMaxPct"] / 100 * self._var_max if mode == 2 else None

    def _measure(self) -> None:
        simulated, link, registers = self.simulated, self.device.link, self.registers
        w, var = simulated.w * (-1) ** link.invert_w, simulated.var * (-1) ** link.invert_var
        night = "night" in self.faults
        coarser = "moving-scale" in self.faults and self._reads // _SCALE_MOVES_EVERY % 2
        registers["122.WAval"] = abs(simulated.available_w)
        shown = (w, var, simulated.on, simulated.volts_pu, simulated.hertz, night, coarser)
        if shown == self._shown:
            return
        self._shown = shown
        sf = exponent_for(max(self._w_max, self._var_max, abs(w), abs(var))) + coarser
        values: dict[str, float | str | None] = {"V_SF": -1, "Hz_SF": -2, "W_SF": sf, "W": w}
        name = {701: "Var", 203: "VAR"}.get(self._meter, "VAr")
        values |= {f"{name}_SF": sf, name: var, "Hz": simulated.hertz}
        values["LNV" if self._meter == 701 else "PhVphA"] = (
            simulated.volts_pu * LINE_V / math.sqrt(3)
        )
        registers.fill(self._meter, dict.fromkeys(values) if night else values)
        state = 1 if night else 3 if simulated.on else 7  # sleeping, running, standby
        registers.fill(701, {"ACType": 2, "St": simulated.on, "InvSt": state, "Alrm": 0})
        registers["701.ConnSt"] = registers["122.ECPConn"] = simulated.on
        registers["103.St"] = registers["113.St"] = state + 1
