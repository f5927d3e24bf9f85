"""The test bench: a simulated plant, the OPAL-RT link and the studies."""
