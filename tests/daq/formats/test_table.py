import math

import pytest

from dogbone.daq.base.errors import InputError
from dogbone.daq.base.units import STRAIN
from dogbone.daq.formats import ReadOptions, Wanted, read_table

SERIES = [
    Wanted("strain_amplitude", STRAIN),
    Wanted("stress_amplitude_MPa", "MPa"),
    Wanted("cycles", aliases=("life",)),
    Wanted("run_out", kind="yes/no", optional=True),
    Wanted("mean_stress_MPa", "MPa", optional=True),
    Wanted("name", kind="text", optional=True),
]
OURS = "strain_amplitude,stress_amplitude_MPa,cycles\n"
HISTORY = [Wanted("stress_MPa", "MPa", lone=True)]


@pytest.mark.parametrize(
    "text",
    [
        f"{OURS}0.01,500,300\n0.005,400,20000",
        "Strain amplitude (%),Stress amplitude (GPa),Life\n1,0.5,300\n0.5,0.4,2e4\n",
        "strain_amplitude (%),STRESS_AMPLITUDE_MPA,CYCLES\n1,500,300\n0.5,400,20000\n",
        "strain_amplitude,stress_amplitude,cycles\n%,MPa,-\n1,500,300\n0.5,400,20000\n",
        f'{OURS}1%,500,300\n0.5%,400,"20,000"\n',
        "Reihe 4\n\nLastwechsel;Dehnungsamplitude [%];Spannungsamplitude [N/mm²]\n"
        "300;1,0;500\n20.000;0,5;400\n",
        "strain_amplitude,stress_amplitude_MPa,cycles (reversals)\n0.01,500,600\n0.005,400,40000\n",
    ],
)
def test_columns_are_found_by_name_or_meaning_and_converted(saved, text):
    columns = read_table(saved(text), SERIES).columns
    assert list(columns) == ["strain_amplitude", "stress_amplitude_MPa", "cycles"]
    assert [values.tolist() for values in columns.values()] == [
        pytest.approx([0.01, 0.005]),
        [500, 400],
        [300, 20000],
    ]


def test_optional_columns_hold_words_answers_and_gaps(saved):
    text = f"name,Runout,mean_stress_MPa,{OURS}7,,10,0.01,500,300\nB 2,Ja,,0.002,300,1e7\nC,no,0,0.01,500,9\n"
    table = read_table(saved(text), SERIES)
    assert table.texts == {"name": ["7", "B 2", "C"]}
    assert table.columns["run_out"].tolist() == [0, 1, 0]
    assert math.isnan(table.columns["mean_stress_MPa"][1])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{OURS}0.01,5oo,300\n0.005,400,2000\n", 'line 2: "5oo" is not a number'),
        (f"{OURS}0.01,500,300\n0.005,400,\n", 'line 3: the column "cycles" is empty'),
        (
            f"{OURS}1,500,300\n0.5,400,2000\n",
            'large for a fraction; add --column strain_amplitude="strain_amplitude:%"',
        ),
        ("strain_amplitude,Stress amplitude,cycles\n0.01,50,300\n", '"Stress amplitude" has no unit'),
        ("Mean strain (%),stress_amplitude_MPa,cycles\n1,50,300\n", "has no column strain_amplitude"),
        (f"name,{OURS}A,0.01,500,300\nTotal,0.01,500,300\n", 'line 3: "Total" sums up other rows'),
        (f"run_out,{OURS}perhaps,0.01,500,300\n", "neither yes nor no"),
    ],
)
def test_nothing_in_a_table_is_dropped_or_guessed(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_table(saved(text), SERIES)


def test_an_option_names_a_column_and_its_unit(saved):
    options = ReadOptions(columns={"strain_amplitude": "ea:%", "stress_amplitude": "2:GPa", "cycles": "N25"})
    columns = read_table(saved("ea,sa,N25\n1,0.5,300\n"), SERIES, options).columns
    assert [values[0] for values in columns.values()] == [0.01, 500, 300]


@pytest.mark.parametrize(
    "text",
    [
        "  +1.5\n  -2\n",
        "stress_MPa\n1,5\n-2,0\n",
        "stress_MPa,\n1.5,\n-2,\n",
        "t (s),Axial stress (kPa)\n0,1500\n1,-2000\n",
        "S (MPa)\n1.5\n-2",
    ],
)
def test_a_lone_column_needs_no_particular_name(saved, text):
    assert read_table(saved(text), HISTORY).columns["stress_MPa"].tolist() == [1.5, -2]


def test_one_column_with_commas_and_no_heading_could_be_two(saved):
    with pytest.raises(InputError, match="one number or two"):
        read_table(saved("1,5\n2,5\n"), HISTORY)


def test_numbers_can_be_taken_as_written(saved):
    table = read_table(saved("Load (lbf)\n1\n2\n"), [Wanted("value", None, lone=True)])
    assert (table.columns["value"].tolist(), table.units["value"]) == ([1, 2], "lbf")


@pytest.mark.parametrize("cell", ["n/a", "NaN", "inf", "#DIV/0!", "ca 240", "5 kN"])
@pytest.mark.parametrize("line", [2, 3, 4, 7])
def test_a_bad_cell_in_a_lone_column_is_an_error_wherever_it_stands(saved, cell, line):
    lines = ["Stress (MPa)", "-120.5", "200", "-300", "300", "-60", "270.5"]
    lines[line - 1] = cell
    with pytest.raises(InputError, match=f"line {line}: "):
        read_table(saved("\n".join(lines)), HISTORY)


def test_compound_units_are_parted_from_their_names(saved):
    wanted = [Wanted("delta_K_MPa_sqrt_m", "MPa*m^0.5", ("ΔK",)), Wanted("Ct_kJ_m2_h", "kJ/(m^2*h)")]
    columns = read_table(saved("ΔK (ksi√in),Ct [N/(mm·h)]\n10,3\n"), wanted).columns
    assert [values[0] for values in columns.values()] == pytest.approx([10.988, 3], rel=1e-4)
