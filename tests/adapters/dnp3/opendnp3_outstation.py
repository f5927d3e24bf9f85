"""opendnp3 outstations with the IEEE 1815.2 points, for tests to command."""

import contextlib

import opendnp3 as dnp3

STATUS = {5: 23, 17: 69, 18: 70, 27: 79}
ANALOGS = {4: 20_000, 12: 8000, 48: 625, 536: 59_980, 537: 9000, 541: -300}


class Outstation(dnp3.ICommandHandler):
    def __init__(self):
        super().__init__()
        self.controls = []
        self.status = dnp3.CommandStatus.SUCCESS
        self.application = dnp3.IOutstationApplication()
        self.stack = None

    def update(self, measurement, index, flags=1):
        if flags != 1:
            measurement.flags = dnp3.Flags(flags)
        builder = dnp3.UpdateBuilder()
        builder.Update(measurement, index)
        self.stack.Apply(builder.Build())

    def Begin(self):
        pass

    def End(self):
        pass

    def Select(self, command, index):
        self.controls.append(("select", index))
        return self.status

    def Operate(self, command, index, *_):
        if self.status != dnp3.CommandStatus.SUCCESS:
            return self.status
        if isinstance(command, dnp3.ControlRelayOutputBlock):
            operation = command.opType if command.tcc == dnp3.TripCloseCode.NUL else command.tcc
            self.controls.append((operation.name, index))
            on = operation.name in ("LATCH_ON", "CLOSE")
            self.update(dnp3.Binary(on), STATUS.get(index, index))
        else:
            self.controls.append((command.value, index))
            self.update(dnp3.AnalogOutputStatus(command.value), index)
        return self.status


@contextlib.contextmanager
def outstations(endpoint, *addresses, tls=None):
    manager = dnp3.DNP3Manager(1)
    try:
        at = dnp3.IPEndpoint(endpoint.host, endpoint.port)
        common = ("server", dnp3.LogLevels(0), dnp3.ServerAcceptMode.CloseExisting, at)
        if tls:
            channel = manager.AddTLSServer(*common, dnp3.TLSConfig(*tls), None)
        else:
            channel = manager.AddTCPServer(*common, None)
        yield [_add(channel, address) for address in addresses]
    finally:
        manager.Shutdown()


def _add(channel, address):
    config = dnp3.OutstationStackConfig(dnp3.DatabaseConfig(560))
    config.link.LocalAddr, config.link.RemoteAddr = address, 1
    config.outstation.params.allowUnsolicited = True
    config.outstation.eventBufferConfig = dnp3.EventBufferConfig.AllTypes(50)
    outstation = Outstation()
    outstation.stack = channel.AddOutstation(
        str(address), outstation, outstation.application, config
    )
    for index, value in ANALOGS.items():
        outstation.update(dnp3.Analog(value), index)
    for index in (0, *STATUS.values()):
        outstation.update(dnp3.Binary(index == 23), index)
    outstation.stack.Enable()
    return outstation
