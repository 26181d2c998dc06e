import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from steadywan import InputError, read_network
from steadywan._files.text.rates import BadValueError, parse_rate
from tests.files import formats


@pytest.mark.parametrize(
    "text",
    [
        *("2500", "2.5e3", "2 500", "2\u202f500,0", "2'500", "2,500.0", "2.500,0", "２５００", "+2500"),
        *("2.5G", "2,5 g", "2.5 Gbit/s", "2.5GbE", "2.5 GBPS", "2.5 gigabits per second", "0.0025T"),
        *("2500M", "2,500,000 kbps", "2.5e9 bit/s", "312.5 MB/s", "312.5 MBps", "312.5 Mbyte/s"),
    ],
)
def test_spellings_of_one_rate(text):
    assert parse_rate(text, decimal=None) == 2500


@pytest.mark.parametrize(
    "text", ["10 GB", "10 GB/S", "10 km", "10%", "1,2,3", "1.2.3", "1 2", "0x10", ".", "1e999", "-1"]
)
def test_what_is_no_rate(text):
    with pytest.raises(BadValueError):
        parse_rate(text)


@given(st.floats(0, 1e15))
def test_a_float_reads_back_exactly(rate):
    assert parse_rate(repr(rate)) == parse_rate(repr(rate).replace(".", ","), decimal="comma") == rate


@given(st.text("0123456789.,eE+- Gk/s'", max_size=12))
def test_any_text_is_a_rate_or_refused(text):
    try:
        rate = parse_rate(text, decimal=None)
    except BadValueError:
        return
    assert 0 <= rate < math.inf or text.strip() in ("", "-", "--")


@pytest.mark.parametrize(
    "setting",
    [
        {"capacity": 0},
        {"capacity": "fast"},
        {"capacity": math.nan},
        {"default_capacity": "1,000"},
        {"capacity_unit": "GB"},
    ],
)
def test_bad_settings_name_their_flag(setting):
    with pytest.raises(InputError, match="^--" + next(iter(setting)).replace("_", "-")):
        read_network(formats.graph(), **setting)
