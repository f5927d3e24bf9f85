import pytest

from models.device import Device, Kind, Span


@pytest.mark.parametrize(
    ("kind", "w", "var"),
    [
        (Kind.PV, Span(0, 10), Span(-4, 4)),
        (Kind.STORAGE, Span(-10, 10), Span(-4, 4)),
        (Kind.LOAD, Span(-10, 0), Span()),
        (Kind.CAPACITOR, Span(), Span(0, 4)),
        (Kind.REACTOR, Span(), Span(-4, 0)),
        (Kind.METER, Span(), Span()),
    ],
)
def test_the_kind_gives_the_generator_sign(kind, w, var):
    device = Device("D", kind, rated_w=10, rated_var=4)
    assert (device.w_span, device.var_span) == (w, var)
