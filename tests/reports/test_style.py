import pytest

from dogbone.daq.base.errors import InputError
from dogbone.reports import style


def drawn(name):
    with style.panels() as (figure, (axes,)):
        axes.loglog([1, 1e7], [1e-6, 1], label=style.label(name))
        axes.legend()
    return figure


@pytest.mark.parametrize(("name", "magic"), [("a.png", b"\x89PNG"), ("a.SVG", b"<?xml"), ("a.pdf", b"%PDF")])
def test_the_ending_chooses_the_format(tmp_path, name, magic):
    style.save(drawn("시편 1"), tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(magic)


def test_another_ending_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"\.png, \.svg or \.pdf"):
        style.save(drawn("a"), tmp_path / "a.csv")
    assert not list(tmp_path.iterdir())


def test_a_users_text_stays_text_and_log_axes_need_no_mathtext():
    figure = drawn("_$\\oops{$ --><script>\x1b")
    svg = style.render(figure).decode()
    (axes,) = figure.axes
    assert axes.get_legend().get_texts()[0].get_text() == " _$\\oops{$ --><script>\ufffd"
    assert "<script>" not in svg
    assert "10⁶" in [text.get_text() for text in axes.get_xticklabels()]
    assert "mathdefault" not in svg
