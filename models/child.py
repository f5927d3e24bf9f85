"""What a child gateway tells its parent, whichever protocol carries it."""

from collections.abc import Mapping

from models.battery import VirtualBattery
from models.binding import Measure, Output
from models.device import Span
from models.process import Reading

__all__ = ["BATTERY", "SHOWN_AS", "child_reading"]

BATTERY = {
    Measure.VB_BASELINE: "baseline_w",
    Measure.VB_W_LOW: "low_w",
    Measure.VB_W_HIGH: "high_w",
    Measure.VB_WH_LOW: "low_wh",
    Measure.VB_WH_HIGH: "high_wh",
    Measure.VB_WH: "energy_wh",
    Measure.VB_DISSIPATION: "dissipation",
}
_RENAMED = {
    Measure.W: Output.TOTAL_W,
    Measure.VAR: Output.TOTAL_VAR,
    Measure.ON: Output.RUNNING,
    Measure.AVAILABLE_W: Output.W_HIGH,
}
# The child's output that each of the parent's measures comes from.
SHOWN_AS = {measure: _RENAMED.get(measure) or Output[measure.name] for measure in Measure}


def child_reading(at: float, values: Mapping[Measure, float], questionable: bool) -> Reading:
    """Any IED with a DRCC will do: what it does not tell is learnt from how it follows."""

    def span(low: Measure, high: Measure) -> Span | None:
        known = low in values and high in values and values[low] <= values[high]
        return Span(values[low], values[high]) if known else None

    battery = None
    if BATTERY.keys() <= values.keys():
        battery = VirtualBattery(**{name: values[measure] for measure, name in BATTERY.items()})
    on = values.get(Measure.ON)
    return Reading(
        at,
        values.get(Measure.W),
        values.get(Measure.VAR),
        None if on is None else bool(on),
        soc=values.get(Measure.SOC),
        # A miss that the child owns up to is the size of its switches, and no failure to follow.
        w_step=2 * abs(values.get(Measure.W_SHORTFALL, 0.0)),
        var_step=2 * abs(values.get(Measure.VAR_SHORTFALL, 0.0)),
        w_range=span(Measure.W_LOW, Measure.AVAILABLE_W),
        var_range=span(Measure.VAR_LOW, Measure.VAR_HIGH),
        battery=battery,
        questionable=questionable,
    )
