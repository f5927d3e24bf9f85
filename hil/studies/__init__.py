"""Published experiments, repeated. Each public module has `run(out, arguments)`."""
