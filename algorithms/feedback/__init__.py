"""Regulating a meter: Almassalkhi et al., section 7.2."""

from algorithms.feedback._loop import Loop, Sample, observed
from algorithms.feedback._proportional import TOTAL_GAIN, corrections, scheduled_gains

__all__ = ["TOTAL_GAIN", "Loop", "Sample", "corrections", "observed", "scheduled_gains"]
