import csv
import io
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import localopt as lo
from localopt.inputs.tables import table
from tests.support import AWKWARD_NAMES, needs, small_menu, warns_of

CLEAN = """policy,type,wtp,cost,wtp_se,cost_se,corr
École,child,1234.5,-0.25,2,0.5,-0.5
NA,child,1,2,0,0.1,
007,adult,0.5,1.125,0.3,0.2,0
"""
ROWS = list(csv.reader(io.StringIO(CLEAN)))
FRAME = pd.read_csv(
    io.StringIO(CLEAN), dtype={"policy": str}, keep_default_na=False, na_values=[""]
)


def read(data, **options):
    return lo.read_menu(io.BytesIO(data.encode() if isinstance(data, str) else data), **options)


def assert_clean(menu):
    assert list(menu.names) == ["École", "NA", "007"]
    assert menu.estimates.tolist() == [[1234.5, -0.25], [1, 2], [0.5, 1.125]]
    pd.testing.assert_frame_equal(menu.to_frame(), read(CLEAN).to_frame(), check_exact=True)


SAVED_AS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "decomposed accent": CLEAN.replace("É", "E\u0301"),
    "semicolons": CLEAN.replace(",", ";").replace(".", ",").replace("1234", "1.234"),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "thousands": CLEAN.replace("1234.5", '"$1,234.50"'),
    "thin spaces": CLEAN.replace("1234.5", "1\u202f234.5"),
    "unicode minus": CLEAN.replace("-", "\u2212"),
    "spaces": CLEAN.replace(",", " , ").replace("NA ,", '"NA" ,'),
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "empty rows": "\n\n" + CLEAN.replace("NA,", ",,,,,,\n\nNA,"),
    "empty columns": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "title": 'Table 2: "Benefit", cost; and more\n\n' + CLEAN,
    "notes": CLEAN + "Notes: estimates, with errors, from 2020\nand a second line\n",
    "R's mark": CLEAN.replace("0.1,\n", "0.1,NA\n"),
    "Stata's mark": CLEAN.replace("0.1,\n", "0.1,.a\n"),
    "R's row numbers": "".join(
        f'"{n or ""}",{line}\n' for n, line in enumerate(CLEAN.splitlines())
    ),
    "R's write.table": "".join(
        f"{n}," * (n > 0) + f"{line}\n" for n, line in enumerate(CLEAN.splitlines())
    ),
    "names as row labels": CLEAN.replace("policy", ""),
    "types mistyped": CLEAN.replace("NA,child", "NA,\uff43hild."),
    "types in any case": CLEAN.replace("École,child", "École,Child").replace(
        "NA,child", "NA,child "
    ),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_as_people_save_text(form, recwarn):
    assert_clean(read(SAVED_AS[form]))
    assert not recwarn


def test_code_pages_are_never_guessed_silently():
    with pytest.warns(lo.LocaloptWarning, match="Windows-1252.*École"):
        assert_clean(read(CLEAN.encode("cp1252")))
    russian = CLEAN.replace("École", "Школа").encode("cp1251")
    with pytest.raises(lo.TableError, match="row 2 is not UTF-8.*--encoding"):
        read(russian)
    assert read(russian, encoding="cp1251").names[0] == "Школа"


def test_an_unmarked_note_is_skipped_aloud_but_a_bare_name_is_a_policy():
    with pytest.warns(lo.LocaloptWarning, match="row 6.*'Own figures'"):
        assert_clean(read(CLEAN + "\nOwn figures\n"))
    with pytest.raises(lo.TableError, match="row 5, column 'wtp': it is blank"):
        read(CLEAN + "Head Start,adult,,,,,\n")


@pytest.mark.parametrize(
    ("number", "delimiter"), [('"1,234"', ","), ("1.234", ";"), ("1,234", "\t")]
)
@warns_of("look like dollar totals")
def test_a_number_that_reads_two_ways_is_refused_until_the_mark_is_given(number, delimiter):
    text = "policy,wtp,cost,wtp_se,cost_se,corr\na,X,1,1,1,0".replace(",", delimiter).replace(
        "X", number
    )
    with pytest.raises(lo.TableError, match="(?s)row 2, column 'wtp'.*--decimal"):
        read(text)
    assert {read(text, decimal=mark).estimates[0, 0] for mark in ".,"} == {1.234, 1234}


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("", "is empty"),
        (CLEAN.splitlines()[0], "no policies"),
        (CLEAN.replace("1.125", '"1,12"'), "decimal comma"),
        (CLEAN.replace("1234.5", "1,234.5"), "row 2: it has 8 cells"),
        (CLEAN.replace("NA,child,1,", "NA,child,"), "row 3: it has 6 cells"),
        (CLEAN.replace("-0.5", '"-0.5'), "row 2 has a stray quote"),
        (CLEAN.replace("1.125", "1.125\u00b2"), "not a number"),
        (CLEAN.replace("1.125", "(1.125)"), "not a number"),
        (CLEAN.replace("1.125", "1_125"), "not a number"),
        (CLEAN.replace("1.125", "12%"), "not a number"),
        (b"\xd0\xcf\x11\xe0rest", "old or locked Excel"),
        (b"PK\x03\x04rest", "damaged"),
        (b"\x89PNG\x00\x00", "not UTF-8|not a text table"),
    ],
    ids=lambda value: str(value)[-18:],
)
def test_what_cannot_be_read_safely_is_refused(data, message):
    with pytest.raises(lo.TableError, match=message):
        read(data)


def workbook(**sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


def test_workbooks():
    typed = [ROWS[0], *FRAME.astype(object).where(FRAME.notna(), None).to_numpy().tolist()]
    decorated = [["Table 1"], [], *([None, *row] for row in typed), [], ["Source: synthetic"]]
    assert_clean(read(workbook(about=[["Read me"]], data=decorated)))
    two = workbook(old=typed[:2], new=ROWS)
    with pytest.raises(lo.TableError, match="'old', 'new' each hold a table"):
        read(two)
    assert_clean(read(two, sheet="new"))
    assert_clean(read(two, sheet=1))
    with pytest.raises(lo.TableError, match="row 2 has the formula"):
        read(workbook(data=[ROWS[0], ["a", "x", 1, 1, "=1/2", 1, 0]]), missing="exact")


@pytest.mark.parametrize("version", [114, 118])
def test_stata_with_value_labels_and_single_precision(version):
    frame, buffer = FRAME.astype({"type": "category", "cost_se": "float32"}), io.BytesIO()
    frame.to_stata(buffer, write_index=False, version=version)
    assert_clean(read(buffer.getvalue()))


@needs("pyarrow")
def test_parquet():
    assert_clean(read(FRAME.set_index("policy").to_parquet()))


def test_frames_and_standard_input(monkeypatch):
    assert_clean(lo.Menu.from_frame(FRAME.convert_dtypes()))
    assert_clean(lo.Menu.from_frame(FRAME.set_index("policy").rename_axis(None)))
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(CLEAN.encode())))
    assert_clean(lo.read_menu("-"))


def test_limits_are_refused(monkeypatch):
    with pytest.raises(lo.TableError, match="more than 1,000 columns"):
        read("policy,wtp,cost" + ",x" * 1000)
    monkeypatch.setattr(table, "MOST_ROWS", 200)
    with pytest.raises(lo.TableError, match="more than 200 rows"):
        read(CLEAN + "a,x,1,1,1,1,0\n" * 1000)
    monkeypatch.setattr(table, "MOST_BYTES", 10_000)
    with pytest.raises(lo.TableError, match="more than 10,000 bytes"):
        read(CLEAN * 100)
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", " " * 20_000)
    with pytest.raises(lo.TableError, match="unpacked, holds more than"):
        read(buffer.getvalue())


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_what_we_write_is_no_formula_and_reads_back(suffix, tmp_path):
    names, path = [*AWKWARD_NAMES, "@x", "-5", "+1"], tmp_path / f"menu.{suffix}"
    small_menu(len(names), names=names).export(path)
    assert list(lo.read_menu(path).names) == names
    if suffix == "csv":
        assert not any(row[0][0] in "=+-@" for row in csv.reader(io.StringIO(path.read_text())))
    else:
        assert {cell.data_type for cell in openpyxl.load_workbook(path).active["A"]} == {"s"}


@pytest.mark.parametrize("seed", range(60))
@warns_of("look like dollar totals")
def test_random_menus_in_random_dialects_read_back_equal(seed):
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    pool = [
        "NA",
        "007",
        "1e3",
        "a, b",
        "c; d",
        'say "hi"',
        "Ünï",
        "学校",
        "Note: x",
        "null",
        "#1",
        "x\ty",
    ]
    names = list(rng.permutation(pool)[: rng.integers(1, len(pool))])
    numbers = rng.normal(size=(len(names), 4)) * 10.0 ** rng.integers(-1, 5, (len(names), 4))
    numbers = np.column_stack(
        [numbers[:, :2], abs(numbers[:, 2:]), rng.uniform(-1, 1, len(names))]
    ).round(4)
    decimal, thousands = pick(
        (".", ""), (".", ","), (",", ""), (",", "."), (",", "\u00a0"), (".", "'")
    )
    marks, pad = {46: decimal, 44: thousands, 45: pick("-", "\u2212")}, pick("", " ")
    header = [
        pick("policy", "Name"),
        pick("WTP", "benefit"),
        pick("cost", "Net Cost"),
        "wtp se",
        "SE_cost",
        "corr",
    ]
    rows = [
        [name, *(pad + f"{x:,.4f}".translate(marks) + pad for x in row)]
        for name, row in zip(names, numbers, strict=True)
    ]
    order, buffer = rng.permutation(6), io.StringIO()
    dialect = {"delimiter": pick(*",;\t|"), "lineterminator": pick("\n", "\r\n", "\r")}
    writer = csv.writer(buffer, quoting=pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL), **dialect)
    writer.writerows(pick([], [["Synthetic, 2020"], []]))
    writer.writerows([row[i] for i in order] for row in [header, *rows])
    writer.writerows(pick([], [[], ["Source: none"]]))

    menu = read(buffer.getvalue().encode(pick("utf-8", "utf-8-sig", "utf-16", "utf-32")))
    frame = pd.DataFrame(numbers, names, ["wtp", "cost", "wtp_se", "cost_se", "corr"])
    assert list(menu.names) == names
    assert np.array_equal(menu.estimates, numbers[:, :2])
    assert np.array_equal(menu.covariances, lo.Menu.from_frame(frame).covariances)


@pytest.mark.parametrize("first", [0, 2])
def test_rows_in_scientific_notation_are_not_taken_for_notes(first, recwarn):
    rows = [f"Early years {j},child,3,1,2,1,-0.5" for j in range(first)]
    rows += [f"Early years {j},child,3.0e+00,1.0e+00,2E0,1e0,-5.0e-01" for j in range(first, 4)]
    assert read("\n".join([CLEAN.splitlines()[0], *rows])).estimates.tolist() == [[3, 1]] * 4
    assert not recwarn
