"""Headings as other labs write them, each with a known answer."""

import openpyxl
import pytest

from dogbone.daq.base.errors import InputError
from dogbone.daq.formats import Wanted, open_recording, read_table
from dogbone.daq.life.curves import read_growth
from dogbone.daq.life.fatigue_tests import read_fatigue_tests
from dogbone.daq.life.history import count_history


@pytest.mark.parametrize(
    ("heading", "channel", "value"),
    [
        ("Hours", "time_s", 4 * 3600),
        ("Elapsed minutes", "time_s", 240),
        ("TimeSec", "time_s", 4),
        ("Segments", "cycle", 2),
        ("Half cycles", "cycle", 2),
        ("Reversals", "cycle", 2),
        ("Cycles (x1000)", "cycle", 4000),
        ("Cycles [10³]", "cycle", 4000),
        ("Number of cycles (N)", "cycle", 4),
        ("Microstrain", "strain", 4e-6),
        ("Strain (x10^-6)", "strain", 4e-6),
        ("ひずみ(μ)", "strain", 4e-6),
        ("轴向应变%", "strain", 0.04),
        ("Standard travel (%)", "strain", 0.04),
        ("位移mm", "displacement_mm", 4),
        ("Recorrido (mm)", "displacement_mm", 4),
        ("Sollecitazione (MPa)", "stress_MPa", 4),
        ("Stress (kg/cm2)", "stress_MPa", 0.392266),
        ("StressKsi", "stress_MPa", 27.579029),
    ],
)
def test_a_unit_is_found_wherever_the_heading_has_it(read, heading, channel, value):
    recording, channels = read(f"{heading},Load (kN)\n2,1\n4,2\n")
    assert channels.keys() == {channel, "force_kN"}
    assert channels[channel][1] == pytest.approx(value)
    assert read(recording.paths[0], columns=recording.mapping().columns)[1] == channels


@pytest.mark.parametrize("heading", ["KraftkN", "SpannungkPa"])
def test_a_prefix_is_never_parted_from_its_unit(read, heading):
    with pytest.raises(InputError, match="has no unit"):
        read(f"Zeit (s),{heading}\n0,1\n1,2\n")


def test_labviews_unit_of_strain_is_a_fraction(read):
    assert read("Time,Load,Gauge strain\ns,kN,Strain\n0,1,0.001\n1,2,0.002\n")[1]["strain"] == [0.001, 0.002]


@pytest.mark.parametrize(
    ("names", "encoding"), [("経過時間（秒）,荷重（ｋＮ）", "cp932"), ("时间（秒）,载荷（千牛）", "gbk")]
)
def test_wide_brackets_do_not_hide_the_code_page(read, names, encoding):
    assert read(f"{names}\n0,1\n1,2\n".encode(encoding))[1] == {"time_s": [0, 1], "force_kN": [1, 2]}


@pytest.mark.parametrize(
    "times",
    [
        ("2024-01-31 오후 11:59:59", "2024-02-01 오전 12:00:01"),
        ("上午 11:59:59", "下午 12:00:01"),
        ("31/01/2024 11:59:59 p. m.", "01/02/2024 12:00:01 a. m."),
    ],
)
def test_a_twelve_hour_clock_is_read_in_other_languages(read, times):
    assert read("Time,Load (kN)\n{},1\n{},2\n".format(*times))[1]["time_s"] == [0, 2]


@pytest.mark.parametrize(
    ("heading", "low"),
    [
        ("Cycle,Load,\n,Max,Min\n,kN,kN", -9),
        ("Cycle,Load (kN),\n,Max,Min", -9),
        (",Load,Load\nCycle,Peak (kN),Valley (kN)", -9),
        ("循环次数,峰值力(kN),谷值力(kN)", -9),
        ("Cycle,Peak tensile load (kN),Peak compressive load (kN)", -9),
        ("Cycle,Max tensile load (kN),Max compressive load (kN)", 9),
    ],
)
def test_peaks_and_valleys_are_told_apart(read, heading, low):
    recording, channels = read(f"{heading}\n1,10,{low}\n2,11,{low}\n")
    assert channels == {"cycle": [1, 2], "force_max_kN": [10, 11], "force_min_kN": [-9, -9]}
    assert recording.warnings == []


def test_a_second_row_of_names_tells_the_command_from_the_reading(read):
    assert read("Time,Force,Force\n,Command,Feedback\ns,kN,kN\n0,5,1\n1,6,2\n")[1]["force_kN"] == [1, 2]


def test_a_specimen_called_a_is_not_an_ampere(read):
    text = "A,,B,\nStrain (%),Stress (MPa),Strain (%),Stress (MPa)\n1,2,3,4\n2,3,4,5\n"
    assert read(text, specimen="B")[1]["stress_MPa"] == [4, 5]


def test_the_rooms_temperature_is_not_the_specimens(read):
    text = "Time (s),Room temperature (C),Furnace (C)\n0,23,600\n1,23,601\n"
    assert read(text)[1]["temperature_C"] == [600, 601]


@pytest.mark.parametrize("travel", ["Standardweg", "Ext.1"])
def test_the_vendors_extensometers_give_the_strain(read, travel):
    text = f"Gauge length,25,mm\n\nForce,{travel}\nN,mm\n1,0.25\n2,0.5\n3,1\n"
    assert read(text)[1]["strain"] == [0.01, 0.02, 0.04]


@pytest.mark.parametrize(
    ("heading", "option"),
    [
        ("Time (m),Load (kN),x", 'time="Time:UNIT"'),
        ("time_s,force_kN,strain", 'strain="strain:%"'),
        ("Time (s),Load (V),Aux (V)", 'force="Load:10 kN/V"'),
    ],
)
def test_a_doubtful_column_gets_a_note_with_its_option(read, heading, option):
    recording, _ = read(f"{heading}\n0,1,-0.5\n1,2,0.5\n")
    assert f"--column {option}" in recording.describe()


def test_a_table_of_amplitudes_is_told_the_option_that_reads_it(read):
    with pytest.raises(InputError, match='--column stress_max="Stress amplitude"'):
        read("Cycle,Stress amplitude (MPa)\n1,400\n2,390\n")


@pytest.mark.parametrize("heading", ["Strain (%)", "Strain"])
def test_a_cell_formatted_as_percent_is_read_as_it_is_shown(read, tmp_path, heading):
    book = openpyxl.Workbook()
    for row in [["Load (kN)", heading, "Mechanical strain (%)"], [1, 0.005, 0.5], [2, 0.01, 1]]:
        book.active.append(row)
    for row in (2, 3):
        book.active.cell(row, 2).number_format = "0.00%"
        book.active.cell(row, 3).number_format = '0.00"%"'
    book.save(tmp_path / "a.xlsx")
    _, channels = read(tmp_path / "a.xlsx")
    assert channels["strain"] == channels["mechanical_strain"] == pytest.approx([0.005, 0.01])


@pytest.mark.parametrize(
    "text",
    [
        "Δε/2 (%),Δσ/2 (MPa),2Nf\n0.5,400,6000",
        "εa [%],σ_a [MPa],Bruchlastspielzahl\n0.5,400,3000",
        "Δεt (%),Δσ (MPa),Reversals to failure\n1,800,6000",
        "Strain range (%),Stress range (MPa),Cycles (10^3)\n1,800,3",
        "Half strain range (%),Stress range/2 (MPa),Cycles to failure (N)\n0.5,400,3000",
        "Elastic strain amplitude,Total strain amplitude,σa (MPa),Half cycles\n0.002,0.005,400,6000",
    ],
)
def test_a_series_is_read_in_symbols_ranges_and_reversals(saved, text):
    (test,) = read_fatigue_tests([saved(text)]).tests
    assert (test.strain_amplitude, test.stress_amplitude_MPa, test.cycles) == pytest.approx(
        (0.005, 400, 3000)
    )


@pytest.mark.parametrize(
    ("heading", "message"),
    [("Life (h)", "is a time, not a count"), ("Cycle at half life", "no column cycles")],
)
def test_what_is_no_number_of_cycles_to_failure_is_not_taken_for_one(saved, heading, message):
    with pytest.raises(InputError, match=message):
        read_table(saved(f"{heading},x\n300,1\n"), [Wanted("cycles", aliases=("life",))])


@pytest.mark.parametrize(
    "text",
    [
        "ΔK (MPa√m),da/dN (mm/cycle)\n10,1e-5",
        "Delta K [MPa m^0.5],da/dN [m/cycle]\n10,1e-8",
        "dK (MPa*sqrt(m)),dadN (mm/cyc)\n10,1e-5",
        "∆K (MPa·m½),da/dN (µm/cycle)\n10,0.01",
        "ΔK (MPa.m^1/2),da/dN (nm/cycle)\n10,10",
        "ΔK [N/mm^1.5],da/dN [mm/Zyklus]\n316.22777,1e-5",
        '"ΔK, ksi√in","da/dN, in/cycle"\n9.100477,3.937008e-7',
        "ΔK,da/dN\nMPa√m,mm/cycle\n10,1e-5",
    ],
)
def test_growth_rates_need_no_option_however_the_root_is_written(saved, text):
    _, (points,) = read_growth([saved(text)])
    assert (*points.driving, *points.rate) == pytest.approx((10, 1e-5))


def test_a_gap_in_a_history_is_not_passed_over(saved):
    with pytest.raises(InputError, match="line 3"):
        count_history(saved("time_s,stress_MPa\n0,1\n1,nan\n2,5\n3,0\n"))


def test_the_one_column_beside_the_time_is_the_history(saved):
    assert count_history(saved("t,x\n0,1\n1,5\n2,2\n")).cycles.range.tolist() == [4, 3]


def test_an_empty_cell_does_not_turn_two_whole_numbers_into_one_decimal(read):
    channels = read("time_s,force_kN\n0,5\n1,\n2,7\n")[1]
    assert channels == {"time_s": [0, 2], "force_kN": [5, 7]}


@pytest.mark.parametrize("heading", ["Load cell 100 kN", "Load cell 5 kN", "Load x1000 (lbf)"])
def test_a_capacity_or_a_factor_in_the_name_leaves_the_unit_open(read, heading):
    with pytest.raises(InputError, match="--column force="):
        read(f"Time (s),{heading}\n0,1\n1,2\n")


def test_a_factor_in_a_tables_heading_is_a_question(saved):
    with pytest.raises(InputError, match="--column stress="):
        read_table(saved("Stress x1000 (psi)\n1\n2\n"), [Wanted("stress_MPa", "MPa")])


@pytest.mark.parametrize("other", ["Cycles remaining", "Desired strain (%)", "Specimen mass (kg)"])
def test_what_only_sounds_like_a_reading_is_merely_kept(read, other):
    recording, _ = read(f"Time (s),Stress (MPa),{other}\n0,1,2\n1,2,1\n")
    assert [column.channel for column in recording.columns] == ["time_s", "stress_MPa"]


def test_an_upper_load_cell_gives_no_peaks(read):
    assert read("Time (s),Upper load cell (kN)\n0,1\n1,2\n")[1] == {"time_s": [0, 1], "force_kN": [1, 2]}


def test_parts_that_a_shell_has_sorted_are_joined_by_their_numbers(saved):
    paths = sorted(saved(f"Time (s),Load (kN)\n0,{n}\n1,{n}\n", f"part{n}.csv") for n in (1, 2, 10))
    assert [block["force_kN"][0] for block in open_recording(paths).blocks()] == [1, 2, 10]
    assert open_recording(paths[::-1]).paths == paths[::-1]


def test_stored_cycles_without_a_counter_are_not_passed_off_as_all(read):
    block = "Stored at:\t{}\tcycle\nPoints:\t3\nTime\tForce\ns\tkN\n{}0\t0\n{}1\t1\n{}2\t-1\n\n"
    text = "MTS793|MPT|ENU|1|2|.|/|:|1|0|0|A\n\n" + "".join(block.format(*[n] * 4) for n in (10, 20))
    (warning,) = read(text)[0].warnings
    assert "only the cycles that were stored are counted" in warning


def test_peaks_named_by_their_direction_are_both_kept_when_all_is_turned(read):
    text = "Cycle,Peak tensile load (kN),Peak compressive load (kN)\n1,-10,9\n2,-11,9\n"
    channels = read(text, compression_positive=True)[1]
    assert (channels["force_max_kN"], channels["force_min_kN"]) == ([10, 11], [-9, -9])


@pytest.mark.parametrize("form", ["({})", "{}-"])
@pytest.mark.parametrize("mark", [".", ","])
def test_a_spreadsheets_negative_numbers_keep_their_sign(read, form, mark):
    cells = [form.format(f"{n}{mark}5") if n % 2 else f"{n}{mark}5" for n in range(30)]
    recording, channels = read(
        "Time (s);Load (kN)\n" + "".join(f"{n};{cell}\n" for n, cell in enumerate(cells))
    )
    assert (channels["force_kN"], recording.warnings) == ([(n + 0.5) * (-1) ** n for n in range(30)], [])
