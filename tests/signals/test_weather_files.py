from zoneinfo import ZoneInfo

import pytest

from signals import InputError, read_weather
from tests.builders import START_S


def read(tmp_path, text, **options):
    (tmp_path / "w.csv").write_text(text)
    return read_weather(tmp_path / "w.csv", **options)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("time_utc,temp_c,sun_w_m2\n2024-01-15T00:00Z,-5.5,100", {}),
        ("Time (UTC);Temperature (°F);Solar (W/m²)\n15.01.2024 00:00;22,1;100", {}),
        (
            "time,dew_temp_c,temp_c_a,temp_c_b,ghi (W/m²)\n2024-01-15 01:00,1,2,-5.5,100",
            {"zone": ZoneInfo("Europe/Stockholm"), "column": "b"},
        ),
    ],
)
def test_spellings_give_the_same_weather(tmp_path, text, options):
    weather = read(tmp_path, text, **options)
    assert weather.at(START_S + 3 * 3600 - 1) == pytest.approx((-5.5, 100))
    assert weather.at(START_S - 1) is weather.at(START_S + 3 * 3600) is None


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time_utc,temp\n2024-01-15T00:00Z,3", "line 1.*gives no unit"),
        ("time_utc,temp_c_a,temp_c_b\n2024-01-15T00:00Z,3,4", "--weather-column"),
        ("time_utc,temp_c\n2024-01-15T00:00Z,270", "line 2.*270 °C is no weather"),
        ("time_utc,temp_c\n2024-01-15T00:00Z,1\n2024-01-15T00:00Z,2", "line 3.*comes twice"),
        ("time,temp_c\n2024-01-15T00:00,1", "no time zone"),
        ("time_utc,temp_c\n2024-01-15T00:00Z,", "no temperatures"),
        ("time_utc,price_eur_mwh\n2024-01-15T00:00Z,1", "as in time_utc,temp_c"),
    ],
)
def test_doubts_are_refused_with_their_cause(tmp_path, text, words):
    with pytest.raises(InputError, match=r"w\.csv.*" + words):
        read(tmp_path, text)
