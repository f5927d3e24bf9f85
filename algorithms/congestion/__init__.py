"""A transformer's price offset: the self-tuning PI of Sossan et al."""

from algorithms.congestion._controller import Controller, stepped

__all__ = ["Controller", "stepped"]
