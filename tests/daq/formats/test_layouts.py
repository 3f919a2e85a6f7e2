"""Small files in the vendors' layouts, written for these tests."""

import math

import pytest

from dogbone.daq.base.errors import InputError

READINGS = {"time_s": [0, 0.5, 1], "force_kN": [0.1, 1.25, 2.5]}

LAYOUTS = {
    "Bluehill 2": (
        'Dimension : Final width,"4.0",mm\nDimension : Thickness,"2.0",mm\nDimension : Width,"5.0",mm\n\n'
        'Time,Load\n(sec),(N)\n"0.0","100.0"\n"0.5","1250.0"\n"1.0","2500.0"\n',
        10,
    ),
    "Bluehill Universal": (
        "Results Table 1\n,Maximum Force,Modulus,Area,Poisson's ratio\n,(N),(MPa),(mm^2),\n"
        '"1","2500.0","143.7","10.0","-----"\n\nSpecimen properties : Width,(in),"0.39"\n\n'
        ',Time,Force\n,(s),(kN)\n,"0.0","0.1"\n,"0.5","1.25"\n,"1.0","2.5"\n',
        10,
    ),
    "Merlin": ('"Area:",10.0,"mm*mm"\n\n"Time sec","Load N","Cycle Count"\n0,100,\n0.5,1250,\n1,2500,\n', 10),
    "MTS 793, with other blocks": (
        "MTS793|MPT|DEU|1|2|,|.|:|49|1|1|A\n\nBediener Information\t\tZeit:\t3,5\ts\nBreite (mm):\t5\n"
        "Dicke (mm):\t2\nBediener Information Ende\n\n"
        "Datenerfassung\t\tZeit:\t0,6\ts\t01.02.2020 10:00:00\n"
        "Laufzeit\tKraft Sollwert\tKraft\t4711\ns\tkN\tkN\tmm\n"
        "0\t0\t0,1\t1\n0,5\t1\t1,25\t1\n\n"
        "Datenerfassung\t\tZeit:\t0,7\ts\t01.02.2020 10:00:01\nKraft\tWeg\nkN\tmm\n99\t1\n\n"
        "Datenerfassung\t\tZeit:\t1,1\ts\t01.02.2020 10:00:02\nPunkte:\t1\nKraft\tLaufzeit\nkN\ts\n2,5\t1\n",
        10,
    ),
    "MTS TestSuite": (
        '"File Path: C:\\a, b.csv\nTest: t\nDate: 3/10/2025 5:59:02 pm\n\n"\n"Load ","Time "\n"N","sec"\n'
        '"100","0"\n"1250","0.5"\n"2500","1"\n',
        None,
    ),
    "Zwick": (
        '"Probenbreite b0"\t5\t"mm"\n"Probendicke a0"\t2\t"mm"\n'
        '"Messlänge"\t"nicht bekannt"\n"E-Modul"\t1127\t"N/mm²"\n'
        '"Prüfzeit"\t"Standardkraft"\n"s"\t"N"\n0\t1e+002\n0.5\t1250\n1\t2500\n',
        10,
    ),
    "Zwick, header without separators": (
        "Probenbreite   5,0 mm\nProbendicke   2,0 mm\nZeit [s];Standardkraft [N]\n"
        "0,0e+000;1,0e+002\n0,5;1250\n1;2500\n",
        10,
    ),
    "Shimadzu": (
        "Name,Thickness,Width\nUnit,mm,mm\n1- 1,2.0,5.0\n\n1- 1,\n時間,試験力,\nsec,N,\n"
        "0,100,\n.5,1250,\n1,2500,\n",
        10,
    ),
    "LVM, two segments": (
        "LabVIEW Measurement\t\nSeparator\tTab\nDecimal_Separator\t,\n***End_of_Header***\t\n\t\n"
        + "\t\n".join(
            "Channels\t1\t\nSamples\t2\t\nY_Unit_Label\tNewtons\t\nX_Dimension\tTime\t\nX0\t0,0E+0\t\n"
            f"Delta_X\t5,0E-1\t\n***End_of_Header***\t\t\nX_Value\tai0\tComment\n{rows}"
            for rows in ("\t100,0\n\t1250,0\n", "\t2500,0\n")
        ),
        None,
    ),
    "numpy": (
        "# area = 10 mm2\n# time_s force_kN\n0.0e+00 1.0e-01\n# paused\n5.0e-01 1.25e+00\n1.0e+00 2.5\n",
        10,
    ),
    "aligned": (
        "Diameter: 4 mm\n\n  Elapsed time (s)   Axial force (kN)\n  ----------------   ----------------\n"
        "             0.0        0.10\n             0.5        1.25\n             1.0        2.50\n",
        4 * math.pi,
    ),
    "symbols": ("Time\tForce\nt\tF\ns\tkN\n0\t0,1\n0,5\t1,25\n1\t2,5\n\t\n\t\n", None),
    "Excel's sep": ("sep=;\nZeit (s);Kraft (N)\n0;100\n0,5;1.250,0\n1;2.500,0\n", None),
    "thousands": ('Time (s),Load (N)\n0,100\n0.5,"1,250"\n1,"2,500"\n', None),
    "units in the cells": ("Time,Load\n0 s,100 N\n0.5 s,1250 N\n1 s,2500 N\n", None),
    "broken names": ('"Time\n(s)","Load\n(kN)"\n0,0.1\n0.5,1.25\n1,2.5\n', None),
    "date and time apart": (
        "Date;Time;Load (kN)\n31.12.2023;23:59:59,5;0,1\n01.01.2024;00:00:00,0;1,25\n"
        "01.01.2024;00:00:00,5;2,5\n",
        None,
    ),
    "clock over midnight": (
        "Time,Load (kN)\n11:59:59.5 PM,0.1\n12:00:00.0 AM,1.25\n12:00:00.5 AM,2.5\n",
        None,
    ),
    "summer time": (
        "Time,Load (kN)\n2024-03-31T01:59:59.5+01:00,0.1\n2024-03-31T03:00:00+02:00,1.25\n"
        "2024-03-31T01:00:00.5Z,2.5\n",
        None,
    ),
    "minutes only": ("Time,Load (kN)\n59:59.5,0.1\n00:00.0,1.25\n00:00.5,2.5\n", None),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_each_layout_gives_the_same_readings_and_its_area(read, name):
    text, area_mm2 = LAYOUTS[name]
    recording, channels = read(text)
    assert {channel: channels[channel] for channel in READINGS} == READINGS
    assert recording.header.get("area_mm2") == area_mm2
    assert recording.unread_rows == 0


def test_a_block_with_other_columns_is_reported(read):
    recording, _ = read(LAYOUTS["MTS 793, with other blocks"][0])
    assert recording.warnings == ["a.csv: 1 row under other headings left out, from line 17"]


def test_a_block_in_another_unit_is_not_mixed_in(read):
    recording, channels = read("Time (s),Load (kN)\n0,1\n1,2\n2,3\nTime (s),Load (N)\n3,4000\n")
    assert channels["force_kN"] == [1, 2, 3]
    assert "under other headings" in recording.warnings[0]


@pytest.mark.parametrize(
    "dates",
    [
        ("01/02/2024", "02/02/2024", "04/02/2024"),
        ("02/01/2024", "02/02/2024", "02/04/2024"),
        ("2/28/24", "2/29/24", "3/2/24"),
        ("1 Feb 2024", "2 Feb 2024", "4 Feb 2024"),
    ],
)
def test_the_order_of_day_and_month_follows_from_the_dates_themselves(read, dates):
    _, channels = read("Date,Strain (%)\n" + "".join(f"{date} 08:00,1\n" for date in dates))
    assert channels["time_s"] == [0, 86400, 3 * 86400]


def test_a_header_of_many_hundred_lines_is_passed(read):
    header = "".join(f"Setting {n},{n},mm\n" for n in range(700))
    _, channels = read(header + "Time (s),Load (kN)\n" + "".join(f"{n},1\n" for n in range(50)))
    assert len(channels["force_kN"]) == 50


def test_a_decimal_comma_that_first_shows_far_down_is_read(read):
    rows = "".join(f"{n}\t0\n" for n in range(30_000))
    assert read(f"Time (s)\tLoad (kN)\n{rows}30000\t1,5\n")[1]["force_kN"][-1] == 1.5


def test_numbers_that_could_be_decimals_or_thousands_are_a_question(read):
    text = "Cycle\tCrack (mm)\n1,000\t12\n2,000\t13\n"
    with pytest.raises(InputError, match=r"--decimal comma or --decimal point"):
        read(text)
    assert read(text, decimal="point")[1]["cycle"] == [1000, 2000]
