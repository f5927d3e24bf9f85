"""The outside world, a subpackage a protocol."""
