"""Thermostatic loads: their model, their dispatch and their virtual battery."""

from algorithms.thermal._dispatch import Situation, dispatch_loads, needs
from algorithms.thermal._loads import Loads
from algorithms.thermal._model import ThermalModel, thermal_model

__all__ = ["Loads", "Situation", "ThermalModel", "dispatch_loads", "needs", "thermal_model"]
