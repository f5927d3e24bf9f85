"""Frozen value types. Inside the program: generator sign, W, var and seconds."""
