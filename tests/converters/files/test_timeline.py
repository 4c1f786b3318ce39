import pandas as pd
import pytest

from pp_inertia import IaucWarning, InputError, read_profile
from pp_inertia.converters.inputs.profiles import collect_profiles

pytestmark = pytest.mark.filterwarnings("error::pp_inertia.IaucWarning")


@pytest.fixture
def steps(net, csv):
    """The index that these time cells give. Every row must come through, in order."""

    def read(heading, times, **arguments):
        text = "".join(f"{time};{row}\n" for row, time in enumerate(times))
        read_profile(net, csv(f"{heading};North\n{text}"), "load", "p_mw", **arguments)
        frame = collect_profiles(net)["load", "p_mw"]
        assert frame[0].tolist() == list(range(len(times)))
        return frame.index

    return read


@pytest.mark.parametrize(
    ("heading", "times"),
    [
        ("time", ["2024-01-31T23:00:00", "2024-02-01T00:00:00.000"]),
        ("", ["2024/1/31 23:00", "2024/2/1"]),
        ("Zeitpunkt", ["31.01.2024 23:00", "31.01.2024 24:00"]),
        ("Time (CET)", ["31/01/24 23:00 CET", "01/02/24 00:00 CET"]),
        ("Date/Time", ["1/31/2024 11:00 PM", "2/1/2024 12 AM"]),
        ("time", ["Wed, 31 Jan 2024 23:00", "February 1st, 2024 0:00"]),
        ("time", ["31-JAN-24 23:00", "01-FEB-24 00:00"]),
        ("일시", ["2024. 1. 31. 오후 11:00:00", "2024년 2월 1일 0시"]),
        ("time", ["2024013123", "202402010000"]),
        ("time", ["45322,9583", "45323"]),
        ("MTU", ["31.01.2024 23:00 - 01.02.2024 00:00", "01.02.2024 00:00 - 01.02.2024 01:00"]),
        ("date;time", ["2024-01-31;23:00", "2024-02-01;00:00"]),
        ("date;to;from", ["2024-01-31;00:00;23:00", "2024-02-01;01:00;00:00"]),
        ("date;hour", ["20240131;23", "20240201;0"]),
        ("date;Hour Ending", ["2024-01-31;24", "2024-02-01;1"]),
        ("Year;Month;Day;Period", ["2024;1;31;24", "2024;2;1;1"]),
        ("day;date;hour", ["Wed;2024-01-31;23", "Thu;2024-02-01;0"]),
    ],
)
def test_spellings_of_the_same_two_hours(steps, heading, times):
    assert list(steps(heading, times)) == list(pd.date_range("2024-01-31 23:00", periods=2, freq="h"))


@pytest.mark.parametrize(
    ("heading", "times", "minutes"),
    [
        ("time", ["23:30", "23:45", "00:00"], 15),
        ("hour", ["0", "0,5", "1"], 30),
        ("time [min]", ["0", "10", "20"], 10),
        ("time", ["1706742000", "1706743800"], 30),
        ("date;time", ["2024-01-31;00:00", ";00:30"], 30),
        ("date;hour;minute", ["2024-01-31;0;40", "2024-01-31;1;0"], 20),
        ("date;period", [f"2024-01-31;{period}" for period in range(1, 49)], 30),
        ("date", ["2024-01-31", "2024-02-01"], 1440),
    ],
)
def test_the_step_length(steps, heading, times, minutes):
    assert set(steps(heading, times).diff()[1:]) == {pd.Timedelta(minutes=minutes)}


@pytest.mark.parametrize("hours", [range(24), range(1, 25), [*range(1, 25)] * 2, range(48)])
def test_hours_from_0_or_1_are_plain_steps(steps, hours):
    assert steps("hour", hours).equals(pd.RangeIndex(len(hours)))


@pytest.mark.parametrize(
    ("heading", "times", "message"),
    [
        ("hour", [1, 2, 4, 5], "line 4: '4' comes 2 h after"),
        ("hour", [*range(1, 24), 1], "line 25: '1' is earlier"),
        ("step", [0, 2, 4], "line 3: '2' follows 0"),
        ("hour", [1, "", 3], "line 3.*an empty cell"),
        ("time", ["00:00", "01:00", "01:00"], "line 4: '01:00' repeats"),
        ("time", ["2024-03-30 00:00", "2024-03-30 01:00", "2024-03-30 03:00"], "line 4.*a row is missing"),
        ("time", ["2024-03-31 04:00", "2024-03-31 05:00", "2024-03-31 07:00"], "line 4.*a row is missing"),
        ("time", ["2024-01-31 01:00", "2024-01-31 00:00"], "line 3.*is earlier"),
        ("date;hour", ["2024-01-29;23", "2024-01-29;24", "2024-01-31;1"], "line 4.*comes 25 h after"),
        ("time", ["2024-02-30 00:00"], "line 2.*got '2024-02-30 00:00'"),
        ("date", ["13/01/2024", "01/14/2024"], "line 3.*with the day first"),
        ("Year;Month;Day", ["2023;2;29"], "there is no date 2023-02-29"),
    ],
)
def test_gaps_and_disorder_are_errors(steps, heading, times, message):
    with pytest.raises(InputError, match=message):
        steps(heading, times)


def test_day_or_month_first(steps):
    assert steps("time", ["01/02/2024 23:00", "02/02/2024 00:00"])[0].month == 2
    assert steps("time", ["01/02/2024 23:00", "01/03/2024 00:00"])[0].month == 1
    with pytest.warns(IaucWarning, match="dayfirst=True.*read as 2024-02-01"):
        steps("time", ["01/02/2024 00:00", "01/02/2024 01:00"])
    days_or_months = ["01/01/2024", "01/02/2024", "01/03/2024"]
    with pytest.raises(InputError, match=r"line 3.*'01/02/2024'.*dayfirst="):
        steps("date", days_or_months)
    assert steps("date", days_or_months, dayfirst=False)[-1] == pd.Timestamp("2024-01-03")


CHANGES = [
    ("Europe/Berlin", "2024-03-30", "h"),
    ("Europe/Berlin", "2024-10-26", "15min"),
    ("America/New_York", "2024-03-09", "30min"),
    ("America/New_York", "2024-11-02", "h"),
]


@pytest.mark.parametrize(("zone", "start", "step"), CHANGES)
def test_a_clock_change(steps, zone, start, step):
    true = pd.date_range(start, periods=200, freq=step, tz=zone)
    wall = true.strftime("%d.%m.%Y %H:%M")
    assert list(steps("time", wall, timezone=zone)) == list(true)
    assert list(steps("time", [stamp.isoformat() for stamp in true])) == list(true)
    with pytest.warns(IaucWarning, match=f"daylight-saving change, as in {zone}"):
        assert list(steps("time", wall)) == list(true)
    with pytest.raises(InputError, match="line"):
        steps("time", wall, timezone="Asia/Seoul")


@pytest.mark.parametrize(
    ("day", "hours"),
    [
        ("2024-03-31", range(1, 24)),
        ("2024-03-31", [1, 2, *range(4, 25)]),
        ("2024-10-27", range(1, 26)),
        ("2024-10-27", [1, 2, "3A", "3B", *range(4, 25)]),
    ],
)
def test_numbered_days_of_23_and_25_hours(steps, day, hours):
    times = [*(f"{day};{hour}" for hour in hours), f"{pd.Timestamp(day) + pd.Timedelta(days=1):%Y-%m-%d};1"]
    true = pd.date_range(day, periods=len(times), freq="h", tz="Europe/Berlin")
    assert list(steps("date;hour", times, timezone="Europe/Berlin")) == list(true)


def test_a_time_zone_that_does_not_fit(steps):
    with pytest.raises(InputError, match=r"line 3.*does not follow the clock change"):
        steps(
            "time",
            ["2024-03-31 01:00", "2024-03-31 02:00", "2024-03-31 03:00", "2024-03-31 04:00"],
            timezone="Europe/Berlin",
        )
    with pytest.raises(InputError, match="not a time zone"):
        steps("hour", [1], timezone="Mars")
