import math
import re
import shlex

import pytest

from dogbone.daq.base.errors import InputError
from dogbone.daq.formats import Known, load_mapping, parse_columns, save_mapping


def table(heading, *rows):
    return "\n".join([heading, *(",".join(map(str, row)) for row in rows)]) + "\n"


def loops(heading, strain_scale, amplitude_MPa=400, modulus_MPa=200_000):
    stress = [amplitude_MPa * math.sin(n / 5) for n in range(100)]
    return table(heading, *((n, s, s / modulus_MPa * strain_scale) for n, s in enumerate(stress)))


def offered(error):
    """The options that a message offers, as a shell would pass them on."""
    return [
        parse_columns(shlex.split(text)) for text in re.findall(r'--column (\w+="[^"]*")', str(error.value))
    ]


@pytest.mark.parametrize(
    ("names", "encoding"),
    [
        ("Running Time,Axial Force,Axial Strain,Axial Displacement,Temperature,Cycle Count", "ascii"),
        ("TIME,LOAD,STRAIN,STROKE,TEMP,CYCLES", "ascii"),
        ("TestTime,AxialLoad,AxialStrain,Crosshead,SpecimenTemp,CycleNo", "ascii"),
        ("Prüfzeit,Standardkraft,Längsdehnung,Traversenweg,Probentemperatur,Zyklenzahl", "cp1252"),
        ("Durée,Charge,Déformation,Déplacement,Température,Nombre de cycles", "cp1252"),
        ("Tiempo,Fuerza,Deformación,Desplazamiento,Temperatura,Ciclos", "cp1252"),
        ("Tempo,Carico,Deformazione,Corsa,Temperatura,Cicli", "cp1252"),
        ("Czas,Siła,Odkształcenie,Położenie,Temperatura,Liczba cykli", "cp1250"),
        ("Время,Нагрузка,Деформация,Перемещение,Температура,Цикл", "cp1251"),
        ("시간,하중,변형률,변위,온도,사이클", "cp949"),
        ("時間,試験力,ひずみ,ｽﾄﾛｰｸ,温度,繰返し数", "cp932"),
        ("时间,载荷,应变,位移,温度,循环次数", "gbk"),
    ],
)
@pytest.mark.parametrize("legacy", [True, False])
def test_names_are_known_in_each_language_and_code_page(read, names, encoding, legacy):
    text = f"{names}\ns,N,%,mm,C,\n0,1000,0.5,2,600,1\n1,2000,1,3,601,2\n"
    recording, channels = read(text.encode(encoding if legacy else "utf-8"))
    assert [column.name for column in sorted(recording.columns, key=lambda c: c.index)] == names.split(",")
    assert channels == {
        "time_s": [0, 1],
        "force_kN": [1, 2],
        "strain": [0.005, 0.01],
        "displacement_mm": [2, 3],
        "temperature_C": [600, 601],
        "cycle": [1, 2],
    }


@pytest.mark.parametrize(
    ("heading", "channel", "value"),
    [
        ("Force (kgf)", "force_kN", 0.980665),
        ("Load [lbf]", "force_kN", 0.44482216),
        ("load_kip", "force_kN", 444.82216),
        ("Kraft in daN", "force_kN", 1),
        ("F/KN", "force_kN", 100),
        ("Ch 3 (N)", "force_kN", 0.1),
        ("Stress ksi", "stress_MPa", 689.47573),
        ("Standardkraft (N/mm²)", "stress_MPa", 100),
        ("Spannung (MPa)", "stress_MPa", 100),
        ("Extension (in)", "displacement_mm", 2540),
        ("Load line displacement (µm)", "displacement_mm", 0.1),
        ("Gauge 1 (µε)", "strain", 1e-4),
        ("Strain [Exten.] %", "strain", 1),
        ("Standardweg (%)", "strain", 1),
        ("Mechanical strain (%)", "mechanical_strain", 1),
        ("TC1 (°F)", "temperature_C", 37.777778),
        ("Temp (K)", "temperature_C", -173.15),
        ("Temperature setpoint (℃)", "setpoint_C", 100),
        ("DCPD (µV)", "potential_V", 1e-4),
        ("Spannung (mV)", "potential_V", 0.1),
        ("Reference PD (mV)", "reference_potential_V", 0.1),
        ("Current (A)", "current_A", 100),
        ("Risslänge [mm]", "crack_mm", 100),
        ("a (mm)", "crack_mm", 100),
        ("reference_potential_V", "reference_potential_V", 100),
        ("strain", "strain", 100),
    ],
)
def test_name_and_unit_together_say_what_a_column_is(read, heading, channel, value):
    _, channels = read(table(f"time_s,{heading}", (0, 100), (1, 100)))
    assert channels == {"time_s": [0, 1], channel: pytest.approx([value, value])}


@pytest.mark.parametrize(
    "other",
    [
        "Force Command (kN)",
        "Kraft Sollwert (kN)",
        "하중 설정값 (kN)",
        "Force error (kN)",
        "Load rate (kN/s)",
        "Max Force (kN)",
        "σmax (MPa)",
        "Compressive load (kN)",
        "Force (V)",
        "True stress (MPa)",
        "Pressure (MPa)",
        "Transverse strain (%)",
        "Crack growth (mm)",
    ],
)
def test_a_column_that_only_sounds_like_a_reading_is_not_taken_for_it(read, other):
    _, channels = read(table(f"Time (s),{other},Force (kN)", (0, 7, 1), (1, 8, 2)))
    assert channels["force_kN"] == [1, 2]
    assert not channels.keys() & {"stress_MPa", "strain", "crack_mm", "potential_V"}
    assert [7, 8] in channels.values()


def test_unknown_columns_are_kept_under_safe_and_distinct_names(read):
    text = table(
        'time_s,force_kN,"x""; drop/#+",Cycle time (s),x drop,Time_S', (0, 1, 2, 3, 4, 0), (1, 1, 2, 3, 4, 1)
    )
    _, channels = read(text)
    assert list(channels) == [
        "time_s",
        "force_kN",
        "x_drop",
        "Cycle_time_s",
        "column_5_x_drop",
        "column_6_Time_S",
    ]


def test_two_forces_are_a_question_whose_answers_work(read):
    text = table("Time (s),Load 1 (kN),Load 2 (N)", (0, 1, 5000), (1, 2, 6000))
    with pytest.raises(InputError, match="2 columns could be the force") as error:
        read(text)
    assert [read(text, columns=columns)[1]["force_kN"] for columns in offered(error)] == [[1, 2], [5, 6]]


def test_one_force_in_two_units_is_no_question(read):
    assert read(table("Time (s),Force (kN),Force (N)", (0, 1, 1000), (1, 2, 2000)))[1]["force_kN"] == [1, 2]


@pytest.mark.parametrize(("scale", "unit"), [(1, "mm/mm"), (100, "%"), (1e6, "um/m")])
def test_the_modulus_settles_a_metals_strain_without_a_unit(read, scale, unit):
    recording, channels = read(loops("Time (s),Stress (MPa),Strain", scale))
    assert max(channels["strain"]) == pytest.approx(0.002, rel=0.01)
    assert f"taken as {unit}, which implies a modulus near 200 GPa" in recording.describe()


def test_a_strain_that_could_be_a_polymers_fraction_or_a_metals_percent_is_a_question(read):
    text = loops("Time (s),Stress (MPa),Strain", 100, amplitude_MPa=40)
    with pytest.raises(InputError, match="fraction or percent") as error:
        read(text)
    peaks = [max(read(text, columns=columns)[1]["strain"]) for columns in offered(error)]
    assert peaks == pytest.approx([0.02, 0.0002], rel=0.01)
    assert max(read(text, Known(modulus_MPa=210_000))[1]["strain"]) == pytest.approx(0.0002, rel=0.01)


def test_the_secant_modulus_settles_the_strain_of_a_table_of_peaks(read):
    heading = "Cycle,Max stress (MPa),Min stress (MPa),Max strain,Min strain"
    recording, channels = read(table(heading, *((n, 400, -400, 0.5, -0.5) for n in range(1, 9))))
    assert (recording.stream, channels["strain_max"][0], channels["strain_min"][0]) == (
        "peaks",
        0.005,
        -0.005,
    )


@pytest.mark.parametrize("heading", ["Time (s),Load", "Time,Creep strain (%)", "Time (h),Potential"])
def test_a_unit_that_matters_is_never_guessed(read, heading):
    with pytest.raises(InputError, match=r"has no unit; add --column"):
        read(table(heading, (0, 1), (1, 2)))


def test_a_spreadsheets_day_numbers_are_not_taken_for_seconds(read):
    text = table("Time,Load (N)", (45323, 1), (45323.25, 2))
    with pytest.raises(InputError, match="spreadsheet's dates") as error:
        read(text)
    times = read(text, columns=offered(error)[0])[1]["time_s"]
    assert times[1] - times[0] == 6 * 3600


def test_a_column_named_compressive_is_turned_and_says_so(read):
    text = table("Time (s),Compressive load (kN)", (0, 0), (1, 5))
    recording, channels = read(text)
    assert channels["force_kN"] == [0, -5]
    assert "compression is positive" in recording.describe()
    assert read(text, columns={"force": "Compressive load"})[1]["force_kN"] == [0, 5]


def test_force_and_stress_of_opposite_signs_are_a_question(read):
    text = table("Time (s),Load (kN),Stress (MPa)", (0, 0, 0), (1, -1, 20), (2, -2, 40))
    with pytest.raises(InputError, match="opposite signs") as error:
        read(text)
    assert read(text, columns=offered(error)[0])[1]["stress_MPa"] == [0, -20, -40]


def test_turning_the_signs_of_peaks_swaps_maximum_and_minimum(read):
    _, channels = read(table("Max load (kN),Min load (kN)", (9, 1), (8, 1)), compression_positive=True)
    assert channels == {"force_max_kN": [-1, -1], "force_min_kN": [-9, -8], "cycle": [1, 2]}


@pytest.mark.parametrize(
    ("unit", "counts", "cycles"),
    [("segments", [1, 2, 3, 4], [1, 1, 2, 2]), ("cycles", [99, 99.5, 100, 100.5], [100, 100, 101, 101])],
)
def test_counters_of_half_cycles_become_whole_cycle_numbers(read, unit, counts, cycles):
    assert read(table(f"Count ({unit}),Load (N)", *((n, 1) for n in counts)))[1]["cycle"] == cycles


def test_a_counter_that_never_moves_is_set_aside(read):
    assert "cycle" not in read(table("Cycles,Load (N)", (0, 1), (0, -1), (0, 1)))[1]


def test_an_option_names_a_column_by_name_or_place_with_a_sign_and_a_factor(read):
    columns = {"time": "1:min", "force": "a:b:10 kN/V", "displacement_mm": "3:-in", "strain": "none"}
    _, channels = read(table("t,a:b,c,Strain", (1, 2, 1, 5), (2, 3, 2, 6)), columns=columns)
    assert channels == {
        "time_s": [60, 120],
        "force_kN": [20, 30],
        "displacement_mm": [-25.4, -50.8],
        "column_4_Strain": [5, 6],
    }


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"forse": "F"}, "did you mean force"),
        ({"force": "G:kN"}, 'has no column "G"; its columns are 1 "t'),
        ({"force": "F:mm"}, "cannot be converted to kN"),
        ({"force": "F:0 kN"}, "factor of zero"),
        ({"force": "Who:kN"}, "holds no numbers"),
        ({"strain": "F:mm"}, "gauge_length"),
    ],
)
def test_a_wrong_option_is_explained(read, columns, message):
    with pytest.raises(InputError, match=message):
        read(table("t (s),F,Who", (0, 1, "me"), (1, 2, "me")), columns=columns)


def test_an_extensometers_travel_over_the_gauge_length_is_the_strain(read):
    text = table("Time (s),Crosshead (mm),Extensometer (mm),Force (kN)", (0, 0, 0, 0), (1, 2, 0.5, 9))
    _, channels = read(text, Known(gauge_length_mm=50))
    assert (channels["strain"], channels["displacement_mm"]) == ([0, 0.01], [0, 2])


def test_a_saved_mapping_reads_the_next_file_which_alone_would_be_a_question(read, tmp_path):
    recording, _ = read(loops("Time (s),Compressive stress (MPa),Compressive strain", 100))
    save_mapping(recording.mapping(), tmp_path / "lab.toml")
    with pytest.raises(InputError, match="never overwritten"):
        save_mapping(recording.mapping(), tmp_path / "lab.toml")
    soft = table("Time (s),Compressive stress (MPa),Compressive strain", (0, 0, 0), (1, 10, 1))
    assert read(soft, **vars(load_mapping(tmp_path / "lab.toml")))[1]["strain"] == [0, -0.01]


SIDE_BY_SIDE = "A,,B,\nTime,Force,Time,Force\nsec,N,sec,N\n0,1000,0,3000\n1,2000,1,4000\n,,2,5000\n"
BY_NAME = "Specimen,Time (s),Force (kN)\nA,0,1\nA,1,2\nB,0,3\nB,1,4\nB,2,5\n"
STACKED = "Time (s),Force (kN)\n0,1\n1,2\n\nTime (s),Force (kN)\n0,3\n1,4\n2,5\n"


@pytest.mark.parametrize("text", [SIDE_BY_SIDE, BY_NAME, STACKED], ids=["side by side", "by name", "stacked"])
def test_several_specimens_in_one_file_are_a_question(read, text):
    with pytest.raises(InputError, match=r"holds 2 .*--specimen 1"):
        read(text)
    assert read(text, specimen="1")[1] == {"time_s": [0, 1], "force_kN": [1, 2]}
    assert read(text, specimen="2" if text is STACKED else "b")[1] == {
        "time_s": [0, 1, 2],
        "force_kN": [3, 4, 5],
    }
    with pytest.raises(InputError, match='has no specimen "3"'):
        read(text, specimen="3")


def test_stretches_in_which_time_starts_again_can_be_joined(read):
    recording, channels = read(STACKED, specimen="all")
    assert channels["time_s"] == [0, 1, 2, 3, 4]
    assert recording.warnings == ["time starts again once, and is carried on"]
