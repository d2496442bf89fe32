"""All measurements here are synthetic."""

import openpyxl
import pytest

from tesla_uq.inputs.errors import InputError
from tesla_uq.inputs.offsets import read_measured_offsets, read_offset_modes


def workbook(folder, rows, **formats):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cell, number_format in formats.items():
        book.active[cell].number_format = number_format
    book.save(folder / "table.xlsx")
    return folder / "table.xlsx"


def offset(folder, number_format, unit="", value=2.5):
    rows = [[f"x1 {unit}", f"y1 {unit}"], [value, 0]]
    return read_measured_offsets(workbook(folder, rows, A2=number_format))[0, 0, 0]


@pytest.mark.parametrize(
    ("number_format", "unit", "metres"),
    [
        ('0.0 "µm"', "um", 1e-6),
        (r"0.0\ \µ\m", "um", 1e-6),
        ('0.0" (µm)"', "um", 1e-6),
        (r"0.0\ [$µm]", "um", 1e-6),
        (r"[$µm-407]\ #,##0.0", "um", 1e-6),
        (r'0.0\ µ"m"', "um", 1e-6),
        ('General" cm"', "cm", 1e-2),
        ('0.00E+00" m"', "m", 1.0),
        ('+0.0" µm";[Red]-0.0" um";"none"', "um", 1e-6),
        ('0.0;-0.0" µm"', "um", 1e-6),
        (r"0.000\"", "in", 0.0254),
        ("0.000″", "in", 0.0254),
        ('0.0 "in."', "in", 0.0254),
        (r"# ?/16\"", "in", 0.0254),
    ],
)
def test_a_shown_unit_must_be_that_of_the_column(tmp_path, number_format, unit, metres):
    assert offset(tmp_path, number_format, unit) == pytest.approx(2.5 * metres)
    with pytest.raises(InputError, match=r"cell A2.*shows '.+', which is not the unit"):
        offset(tmp_path, number_format)


@pytest.mark.parametrize(
    "number_format",
    [
        "General",
        "@",
        "#,##0.00_);[Red](#,##0.00)",
        r'_-* #,##0.00_-;\-* #,##0.00_-;_-* "-"??_-;_-@_-',  # Excel's comma style
        "[$-409]0.0",
        r"#\ ##0.0",
        "##0.0E+0",
        r"\±0.0\ \m\m",
    ],
)
def test_formats_that_leave_millimetres(tmp_path, number_format):
    assert offset(tmp_path, number_format) == pytest.approx(2.5e-3)


@pytest.mark.parametrize(
    ("number_format", "cause"),
    [
        ("0.0,", "scales"),
        ('#,##0.0,," mm"', "scales"),
        ("0.0%", "scales"),
        (r"0\.000", "shows '.'"),
        ('0.0"e-3"', "shows 'e-3'"),
        ('0.0" mrad"', "shows 'mrad'"),
        ("0.0°", "shows '°'"),
        ("0.0µ", "shows 'µ'"),
        ('[<1]0.0" µm";0.0" mm"', "several units"),
        ("0.0 µm", "a time, by the format 0.0 µm"),
    ],
)
def test_other_formats_are_refused_by_name(tmp_path, number_format, cause):
    with pytest.raises(InputError, match=f"cell A2.*{cause}"):
        offset(tmp_path, number_format)


def test_a_unit_that_a_format_puts_after_text(tmp_path):
    micrometres = '@" (µm)"'
    path = workbook(tmp_path, [["x1", "y1"], [2, 3]], A1=micrometres, B1=micrometres)
    assert read_measured_offsets(path).ravel() == pytest.approx([2e-6, 3e-6])
    with pytest.raises(InputError, match="not the unit"):
        offset(tmp_path, '@" µm"', value="2.5")


def test_formats_of_other_columns_do_not_matter(tmp_path):
    path = workbook(tmp_path, [["id", "yield", "x1", "y1"], [7, 0.9, 2, 3]], A2='"C"000', B2="0%")
    assert read_measured_offsets(path).ravel() == pytest.approx([2e-3, 3e-3])


@pytest.mark.parametrize("value", [0.5, "0.5 mm"])
def test_a_unit_hides_no_mistyped_mode(tmp_path, value):
    rows = [["offset", "mean", "mode1", "mdoe2"], ["x1", 0, 1, value], ["y1", 0, 1, value]]
    with pytest.raises(InputError, match="mdoe2"):
        read_offset_modes(workbook(tmp_path, rows, D2='0.0" mm"', D3='0.0" mm"'))
