"""Layouts that researchers' own code writes. Every table here is synthetic."""

import importlib
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from openpyxl.worksheet.formula import ArrayFormula

import localopt as lo
from localopt.inputs.tables import table as limits
from tests.support import needs, warns_of

HEADER = "policy,wtp,cost,wtp_se,cost_se,corr"
PLAIN = f"{HEADER}\nOak,2.5,0.5,0.4,0.1,0\nYew,0.7,1.2,0.2,0.3,0\n"
COLUMNS = pd.read_csv(io.StringIO(PLAIN)).to_dict("list")
LAYOUTS = {
    "errors beneath, as esttab writes them": (
        '="",="wtp",="cost"\n="Oak",="2.5***",="0.5*"\n="",="(0.4)",="(0.1)"\n'
        '="Yew",="0.7",="1.2**"\n="",="(0.2)",="(0.3)"\n="N",="90",="90"\n'
        '="Standard errors in parentheses"\n'
    ),
    "errors beside": "policy,wtp,cost\nOak,2.5 (0.4),0.5 (0.1)\nYew,0.7 (0.2),1.2 (0.3)\n",
    "estout's second header, and other rows of fit": (
        ",wtp,cost\n,b/se,b/se\nOak,2.5,0.5\n,(0.4),(0.1)\nYew,0.7,1.2\n,(0.2),(0.3)\n"
        "Num.Obs.,90,90\nR2 Adj.,0.2,0.3\nF,3,4\nAIC,12,14\nNumber of clusters,9,9\n"
        "Robust standard errors in parentheses. Stars show p-values.\n"
    ),
    "ends joined by a hyphen": (
        "policy,wtp,cost\nOak,2.5 (1.716-3.284),0.5 (0.304-0.696)\n"
        "Yew,0.7 (0.308-1.092),1.2 (0.612-1.788)\n"
    ),
    "broom's names for the ends": (
        "policy,wtp,wtp_conf.low,wtp_conf.high,cost,cost_se\n"
        "Oak,2.5,1.716,3.284,.5,.1\nYew,.7,.308,1.092,1.2,.3\n"
    ),
    "intervals at two levels": (
        "policy,wtp,90% CI,95% CI,cost,cost_se\n"
        "Oak,2.5,[1.842; 3.158],[1.716; 3.284],.5,.1\nYew,.7,[.371; 1.029],[.308; 1.092],1.2,.3\n"
    ),
    "R's row numbers of a subset": (
        "policy\twtp\tcost\twtp_se\tcost_se\n2\tOak\t2.5\t.5\t.4\t.1\n5\tYew\t.7\t1.2\t.2\t.3\n"
    ),
    "a bare SE after each": "policy,wtp,SE,cost,SE\nOak,2.5,0.4,0.5,0.1\nYew,0.7,0.2,1.2,0.3\n",
    "two header rows": (
        "policy,WTP,,Net cost,\n,Estimate,SE,Estimate,SE\nOak,2.5,0.4,0.5,0.1\nYew,.7,.2,1.2,.3\n"
    ),
    "a short header": "wtp\tcost\twtp_se\tcost_se\nOak\t2.5\t.5\t.4\t.1\nYew\t.7\t1.2\t.2\t.3\n",
    "twin columns": (
        "policy,wtp,wtp_se,Source,cost,cost_se,Source\nOak,2.5,.4,a,.5,.1,b\nYew,.7,.2,c,1.2,.3,d\n"
    ),
    "square brackets": (
        'policy,wtp,wtp_ci,cost,cost_ci\nOak,2.5,"[1.716, 3.284]",0.5,"[0.304, 0.696]"\n'
        'Yew,0.7,"[0.308, 1.092]",1.2,"[0.612, 1.788]"\n'
    ),
    "round brackets and decimal commas": (
        'policy;wtp;wtp CI;cost;cost CI\nOak;2,5;"(1,716; 3,284)";0,5;"(0,304; 0,696)"\n'
        'Yew;0,7;"(0,308; 1,092)";1,2;"(0,612; 1,788)"\n'
    ),
}


def read(text, **options):
    return lo.read_menu(io.StringIO(text), **options)


def assert_is_plain(menu):
    assert list(menu.names) == ["Oak", "Yew"]
    assert_allclose(menu.estimates, read(PLAIN).estimates, rtol=1e-6)
    assert_allclose(menu.covariances, read(PLAIN).covariances, rtol=1e-4)


def workbook(rows, change):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    change(book.active)
    book.save(buffer)
    return io.BytesIO(buffer.getvalue())


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_same_menu(layout):
    assert_is_plain(read(LAYOUTS[layout], correlation=0))


def test_t_statistics_are_not_taken_for_errors():
    text = next(iter(LAYOUTS.values())).replace("Standard errors", "t statistics")
    with pytest.raises(lo.TableError, match="brackets hold t statistics"):
        read(text)


@pytest.mark.parametrize(
    "note",
    [
        "Note: t-statistics are reported in parentheses.",
        "Robust pval in parentheses",
        "Note: t statistics (from errors clustered by state) in parentheses",
        "Errors are clustered, z statistics shown in brackets",
        "Parentheses contain t-statistics.",
        "t-stat. in parentheses",
        "p in parentheses",
        "Variances in parentheses",
        "t statistics based on robust standard errors in parentheses",
        "Robust standard errors are used and parentheses contain t-statistics.",
    ],
)
@pytest.mark.parametrize("layout", ["{note}\n{table}", "{table}{note}\n"])
def test_nor_are_they_however_the_note_or_title_puts_it(note, layout):
    with pytest.raises(lo.TableError, match="brackets hold"):
        read(layout.format(note=note, table=LAYOUTS["errors beside"]))


@pytest.mark.parametrize(
    "title",
    [
        "Effects on test z-scores (standard errors in parentheses)",
        "* p-value < 0.05, standard errors in parentheses",
        "Standard errors (in parentheses) are clustered, with p-values shown in Table 3.",
        "Standard deviations in parentheses, stars for p-values",
    ],
)
def test_other_talk_of_tests_refuses_nothing(title):
    assert_is_plain(read(f"{title}\n{LAYOUTS['errors beside']}", correlation=0))


@pytest.mark.parametrize(("cost", "decimal"), [("1,1", None), ("1", ",")])
def test_among_decimal_commas_a_comma_makes_no_interval(cost, decimal):
    menu = read(f"policy;wtp;cost;cost_se;corr\nOak;2 [0,5];{cost};1;0", decimal=decimal)
    assert menu.covariances[0, 0, 0] == 0.25


@pytest.mark.parametrize(
    ("name", "note"),
    [
        ("wtp", "Note: Take-up is 75% and the intervals are from the bootstrap."),
        ("wtp", "Note: Intervals are 95%. * 90% CI excludes zero."),
        ("wtp", "Note: * means that the 90% confidence interval excludes zero."),
        ("wtp_age80", ""),
    ],
)
def test_other_percentages_are_no_level(name, note):
    text = f"policy,{name},{name}_lo,{name}_hi,cost,cost_se,corr\nOak,2,1,3,.5,.1,0\n{note}"
    variance = read(text, columns={"wtp": name}).covariances[0, 0, 0]
    assert variance == pytest.approx(1.96**-2, rel=1e-4)


@pytest.mark.parametrize(
    ("cell", "error"),
    [
        ("2 [1,3]", 1 / 1.96),
        ("152.5 [103,201]", 49 / 1.96),
        ("152.5 (103 201)", 49 / 1.96),
        ("$150 [103,201]", 49 / 1.96),
        ("1 [-1,3]", 2 / 1.96),
        ("2 [1,3.5]", 1.25 / 1.96),
        ("5000.5 (1,234)", 1234),
        ("2 (0.5e-1)", 0.05),
    ],
)
@warns_of("look like dollar totals", "were read as intervals")
def test_brackets_with_no_space_hold_an_interval_if_it_encloses_the_estimate(cell, error):
    menu = read(f'policy,wtp,cost,cost_se,corr\nOak,"{cell}",0.5,0.1,0')
    assert menu.covariances[0, 0, 0] ** 0.5 == pytest.approx(error, rel=1e-4)


@pytest.mark.parametrize(
    ("heading", "note"),
    [
        ("90% CI", ""),
        ("CI", "Note: 90 percent confidence intervals."),
        ("CI", "Note: Intervals are at the 90% level."),
    ],
)
def test_a_stated_level_comes_before_the_default_but_not_before_a_choice(heading, note):
    text = f"policy,wtp,{heading},cost,cost_se,corr\nOak,2,[1; 3],.5,.1,0\n{note}"
    for options, used, z in (({}, 90, 1.64485), ({"level": 0.95}, 95, 1.95996)):
        with pytest.warns(lo.LocaloptWarning, match=f"are at 90%.*read at {used}%"):
            assert read(text, **options).covariances[0, 0, 0] == pytest.approx(z**-2, rel=1e-4)


def test_a_folder_of_studies_is_not_taken_for_draws(tmp_path):
    for name in "ab":
        (tmp_path / f"{name}.csv").write_text("wtp,cost,wtp_se,cost_se\n" + "1.5,1,.3,.3\n" * 3)
    with pytest.raises(lo.TableError, match="pool them"):
        lo.read_menu(tmp_path)
    menu = lo.read_menu(tmp_path.glob("*.csv"), pool="policy", correlation=0)
    assert_allclose(menu.covariances, [0.03 * np.eye(2)] * 2)


def test_a_table_laid_out_as_hendren_and_sprung_keysers_table_two():
    text = """TABLE II
Program,MVPF,MVPF CI,WTP,WTP CI,Cost,Cost CI,Baseline
Child education,\u221e,"[17.8, \u221e]",4.82,"[3.38, 6.28]",\u22120.21,"[\u22120.59, 0.19]",
Oak,5.0,"[2.1, \u221e]*",2.5,"[1.716, 3.284]*",0.5,"[0.304, 0.696]*",x
Yew,0.58,n/a,0.7,,1.2,n/a,x
Notes. A star marks an interval inferred from a range of p-values.
"""
    menu = read(text, missing="exact", correlation=0)
    assert_allclose(menu.estimates, [[4.82, -0.21], [2.5, 0.5], [0.7, 1.2]])
    assert_allclose(menu.covariances[1:], [np.diag([0.16, 0.01]), 1e-4 * np.eye(2)], rtol=1e-4)


def test_errors_follow_the_mapped_columns():
    text = "policy,wtp,wtp_sd,cost,cost_sd,w,w_sd,c,c_sd\nOak,250,40,50,10,2.5,.4,.5,.1\n"
    text += "Yew,70,20,120,30,.7,.2,1.2,.3"
    assert_is_plain(read(text, columns={"wtp": "w", "cost": "c"}, correlation=0))


def test_a_merged_cell_holds_for_every_row_that_it_spans():
    rows = [[*HEADER.split(","), "area"], ["a", 1, 1, 1, 1, 0, "north"], ["b", 1, 1, 1, 1, 0]]
    menu = lo.read_menu(workbook(rows, lambda sheet: sheet.merge_cells("G2:G3")))
    assert menu.attributes["area"].tolist() == ["north", "north"]


@pytest.mark.parametrize("formula", ["=0.1*2", ArrayFormula("D2", "=SUM(B2:C2)")])
def test_a_formula_with_no_stored_value_is_not_a_blank(formula):
    rows = [HEADER.split(","), ["a", 1, 1, formula, 1, 0]]
    with pytest.raises(lo.TableError, match="formula"):
        lo.read_menu(workbook(rows, lambda sheet: None), missing="exact")


@pytest.mark.parametrize(("cell", "value"), [('"north"', "north"), ("TRUE", True)])
def test_a_bare_na_is_blank(cell, value):
    menu = read(f"{HEADER},area\na,2,1,1,1,0,{cell}\nb,2,1,1,1,0,NA\n")
    assert menu.attributes["area"].dropna().to_dict() == {"a": value}


def test_a_starred_name_with_a_number_is_no_footnote():
    with pytest.raises(lo.TableError, match="row 4"):
        read(PLAIN + "*Fir,1.5,,,,\n")
    with pytest.raises(lo.TableError, match="row 4"):
        read(PLAIN + "*Fir,NA,NA,NA,NA,NA\n")
    assert len(read(PLAIN + "*Fir,1.5,1,1,1,0\n* p < 0.05\n")) == 3


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (PLAIN.replace("Oak", "Total"), "'Total' looks like a summary"),
        (PLAIN.replace("Yew", "Trees (average)"), r"\(average\)' looks like a summary"),
        (PLAIN.replace("Yew", "_cons"), "'_cons' looks like a summary"),
        (PLAIN.replace("Yew", "Observations"), "'Observations' looks like a summary"),
        (PLAIN.replace("2.5", "-9999"), "is -9999 for 'Oak'"),
        ("policy,wtp,wtp_lo,wtp_hi,cost,cost_se,corr\nOak,25,2,3,1,1,0", "'Oak', 25, lies outside"),
        (
            "policy,draw,wtp,cost\nOak,1,1,1\nOak,2,2,0\nOak,3,1.5,2\nOak,4,-99999999,1",
            "draw of -99999999.*'Oak'",
        ),
    ],
)
@warns_of("look like dollar totals")
def test_doubtful_rows_get_a_warning(text, warning):
    with pytest.warns(lo.LocaloptWarning, match=warning):
        read(text)


def test_stata_value_labels_name_categories_and_leave_numbers(tmp_path):
    frame = pd.DataFrame(COLUMNS).assign(cost=[0, 1], age=[0, 30], area=[1, 2])
    labels = {"cost": {0: "none"}, "age": {0: "newborn"}, "area": {1: "north", 2: "south"}}
    frame.to_stata(tmp_path / "t.dta", write_index=False, value_labels=labels)
    menu = lo.read_menu(tmp_path / "t.dta")
    assert menu.estimates[:, 1].tolist() == [0, 1]
    assert menu.attributes[["age", "area"]].to_numpy().tolist() == [[0, "north"], [30, "south"]]


@pytest.mark.parametrize("as_list", [False, True])
def test_one_stata_file_of_draws_for_each_program(as_list, tmp_path):
    rng, shares = np.random.default_rng(0), []
    for name in ("oak", "yew"):
        totals = rng.uniform(50, 100, (40, 3))
        frame = pd.DataFrame(
            totals, columns=[f"{q}_{name}" for q in ("WTP", "cost", "program_cost")]
        )
        frame.assign(draw_id=range(40)).to_stata(tmp_path / f"{name}_draws.dta", write_index=False)
        shares.append(totals[:, :2] / totals[:, 2:])
    menu = lo.Menu.from_draws(sorted(tmp_path.iterdir()) if as_list else tmp_path, normalize=True)
    assert list(menu.names) == ["oak", "yew"]
    assert_allclose(menu.estimates, np.mean(shares, axis=1))
    assert_allclose(menu.covariances, [np.cov(each.T) for each in shares])


@pytest.mark.parametrize(
    "library", [*(pytest.param(x, marks=needs(x)) for x in ("polars", "pyarrow")), None]
)
def test_other_kinds_of_frame(library):
    module = library and importlib.import_module(library)
    build = getattr(module, "DataFrame", None) or getattr(module, "table", dict)
    assert_is_plain(lo.Menu.from_frame(build(COLUMNS)))


@warns_of("several values in a cell")
@needs("pyarrow")
def test_parquet_with_lists_is_read_and_one_that_unpacks_too_far_is_not(tmp_path, monkeypatch):
    pd.DataFrame(COLUMNS).assign(tags=[["a", "b"], []]).to_parquet(tmp_path / "t.parquet")
    assert_is_plain(lo.read_menu(tmp_path / "t.parquet"))
    pd.DataFrame({"policy": ["x" * 1000] * 5000}).to_parquet(tmp_path / "t.parquet")
    monkeypatch.setattr(limits, "MOST_BYTES", 10**6)
    with pytest.raises(lo.TableError, match="unpacked, holds more than"):
        lo.read_menu(tmp_path / "t.parquet")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("policy,wtp,cost,wtp_err,cost_err\na,1,1,1,1", "If one of 'wtp_err'"),
        ("policy,wtp,cost,wtp_ll,wtp_ul\na,1,1,0,2", "--column 'wtp_lo=wtp_ll'"),
        ("policy,wtp,cost,wtp_t,cost_t\na,1,1,5,2", "The columns are"),
        ("policy,b,wtp,cost\n" + "".join(f"a,{n},{n},1\n" for n in range(30)), "--column draw="),
        ('"gain","outlay"\n"Oak",1,2\n"Yew",3,4', "'gain', 'outlay'"),
    ],
)
def test_a_refusal_names_what_was_seen_and_never_advises_means(text, expected):
    with pytest.raises(lo.TableError, match=expected) as caught:
        read(text)
    assert "--means" not in str(caught.value)


def test_open_document_sheets_are_unsupported():
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("content.xml", "<x/>")
    with pytest.raises(lo.TableError, match=r"\.ods.*(not supported|unsupported)"):
        lo.read_menu(io.BytesIO(buffer.getvalue()))


def test_published_means_can_be_dropped_and_normalised():
    text = "policy,wtp,cost,program_cost\nOak,25,5,10\nYew,,3,10\n"
    with pytest.warns(lo.LocaloptWarning, match="dropped 1"):
        means = lo.load_posterior(io.StringIO(text), missing="drop", normalize=True)
    assert means.estimates.tolist() == [[2.5, 0.5]]
