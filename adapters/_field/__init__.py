"""What Modbus and DNP3 links share: a device is a set of points, kept at what a command asks."""
