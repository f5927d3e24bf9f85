"""The running program and its command line."""
