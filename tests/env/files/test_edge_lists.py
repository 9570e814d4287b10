"""However an edge list was saved, it gives the same graph, and the summary says how."""

import codecs
import logging
import unicodedata

import pytest

from stochmatch_env.files import load_graph, read_graph

CLEAN = """\
online,offline,probability,weight,patience
Zoë,café,0.35,1250.5,2
Zoë,007,0.5,3,2
Bob Ray,7,0.123,12000,1
NA,café,1,0.75,3
"""
HEADER, BODY = CLEAN.split("\n", 1)
SEMICOLONS = CLEAN.replace(",", ";")
CONTINENTAL = SEMICOLONS.replace(".", ",")


def each_row(change):
    return "".join(",".join(change(line.split(","))) + "\n" for line in CLEAN.splitlines())


# The file, and what its summary must mention.
FORMS = {
    "clean": (CLEAN, ""),
    "utf-8 mark": (CLEAN.encode("utf-8-sig"), ""),
    "utf-16": (CLEAN.encode("utf-16"), "utf-16"),
    "utf-16 big-endian": (codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"), "utf-16"),
    "utf-16 unmarked": (CLEAN.encode("utf-16-le"), "utf-16"),
    "utf-32": (CLEAN.encode("utf-32"), "utf-32"),
    "cp1252": (CLEAN.encode("cp1252"), "encoding guessed, with 'Zoë' in cp1252"),
    "separate accents": (unicodedata.normalize("NFD", CLEAN), "accents tidied"),
    "semicolons": (SEMICOLONS, "separator ';'"),
    "tabs": (CLEAN.replace(",", "\t"), r"separator '\t'"),
    "bars": (CLEAN.replace(",", "|"), "separator '|'"),
    "sep line": ("sep=:\n" + CLEAN.replace(",", ":"), "separator ':'"),
    "crlf": (CLEAN.replace("\n", "\r\n"), ""),
    "cr": (CLEAN.replace("\n", "\r"), ""),
    "no last line end": (CLEAN.rstrip(), ""),
    "decimal commas": (CONTINENTAL, "decimal commas"),
    "quoted decimal commas": (each_row(lambda r: [f'"{c}"'.replace(".", ",") for c in r]), ""),
    "percent signs": (CLEAN.replace("0.35", "35%").replace("0.123", "12.3 %"), ""),
    "percent header": (
        "online,offline,Probability (%),weight,patience\n"
        "Zoë,café,35,1250.5,2\nZoë,007,50%,3,2\nBob Ray,7,12.3,12000,1\nNA,café,100,0.75,3\n",
        "read as percentages",
    ),
    "thousands commas": (CLEAN.replace("12000", '"12,000"'), "thousands separators"),
    "thousands points": (CONTINENTAL.replace("12000", "12.000"), "thousands separators"),
    "thousands spaces": (CONTINENTAL.replace("1250", "1\u202f250"), "thousands separators"),
    "currency": (CLEAN.replace("1250.5", '"$1,250.50"').replace("0.75", "$0.75"), ""),
    "exponents": (CLEAN.replace("12000", "1.2E+04"), ""),
    "full-width digits": (CLEAN.replace("0.35", "０．３５"), ""),
    "header case": (" ONLINE ,Offline_ID,Probability,Weight (€), patience\n" + BODY, ""),
    "synonyms": ("online,offline,p,w,budget\n" + BODY, "patience from 'budget'"),
    "more synonyms": ("online,offline,prob,reward,patience\n" + BODY, "weight from 'reward'"),
    "column order": (each_row(reversed), ""),
    "extra column": (each_row(lambda r: [*r, "note"]), "ignored column 'note'"),
    "unnamed column": (f",{HEADER}\n" + "".join(f"9,{r}\n" for r in BODY.splitlines()), "column 1"),
    "missing remarks": (f"{HEADER},note\n{BODY}", "line 2 has fewer cells"),
    "trailing separators": (f"{HEADER}\n" + BODY.replace("\n", ",\n", 2), ""),
    "spaces": (each_row(lambda r: [f" {c} " for c in r]), "spaces or accents tidied"),
    "empty rows": ("\n" + CLEAN.replace("\n", "\n\n,,,,\n  \n"), ""),
    "title": ("Offers; May, June\nonline,3,offline,3\n\n" + CLEAN, "skipped 2 lines above"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_graph(form, read, offers):
    content, mention = FORMS[form]
    reading = read(content)
    assert reading.graph == offers
    assert mention in reading.summary


def test_summary_gives_sizes_and_defaults(read, tmp_path):
    assert read("online,offline,p,colour\na,x,0.5,red\na,y,0,blue\n").summary == (
        f"Read {tmp_path / 'offers.csv'} as an edge list: 1 online × 2 offline vertices, 1 edge; "
        "probability from 'p'; ignored column 'colour'; no edge for 1 pair of probability 0; "
        "weight 1 by default; patience 1 by default; capacity 1 by default"
    )


def test_load_graph_logs_the_summary(read, tmp_path, offers, caplog):
    summary = read(CLEAN).summary
    with caplog.at_level(logging.INFO, "stochmatch_env.files"):
        assert load_graph(str(tmp_path / "offers.csv")) == offers
    assert caplog.messages == [summary]


def test_columns_names_headers_and_outranks_synonyms(read, offers):
    columns = {"online": "Customer", "offline": "offer", "probability": "rate"}
    assert read("customer,offer,rate,w,patience\n" + BODY, columns=columns).graph == offers


def test_an_empty_header_leaves_a_role_unfilled(read):
    reading = read("online,offline,p,budget\na,x,0.5,2500\n", columns={"patience": ""})
    assert reading.graph.patience.tolist() == [1]
    assert "ignored column 'budget'" in reading.summary


def test_patience_overrides_even_a_faulty_column(read, offers):
    assert read(CLEAN.replace(",3,2", ",3,lots"), patience=4).graph == offers.with_patience(4)


def test_probability_replaces_the_files_but_makes_no_new_edge(read):
    graph = read("online,offline,p\na,x,0.5\na,y,0\n", probability=0.2).graph
    assert graph.probabilities.toarray().tolist() == [[0.2, 0]]
    assert read("online,offline\na,x\n", probability=0.2).graph.edges.probability == [0.2]


def test_transposed_the_vertex_columns_describe_the_side_that_arrives(read):
    text = "online,offline,p,patience,rate\na,x,0.1,2,5\na,y,0.2,3,6\nb,x,0.3,2,5\nc,x,1,2,5\n"
    graph = read(text, transpose=True).graph
    assert (graph.online_labels, graph.offline_labels) == (("x", "y"), ("a", "b", "c"))
    assert graph.probabilities.toarray().tolist() == [[0.1, 0.3, 1], [0.2, 0, 0]]
    assert (graph.patience.tolist(), graph.rates.tolist()) == ([2, 3], [5, 6])


@pytest.mark.parametrize(
    ("row", "decimal", "weight"),
    [
        ("a;x;1;1.234", ".", 1.234),
        ("a;x;1;1.234", ",", 1234),
        ("a;x;0.5;1.234", None, 1.234),
        ("a;x;0,5;1.234", None, 1234),
        ("a;x;0,5;1,234", None, 1.234),
        ("a,x,1,1.234", None, 1.234),
    ],
)
def test_the_option_or_another_number_settles_the_decimal_mark(row, decimal, weight, read):
    header = "online;offline;p;w".replace(";", row[1])
    assert read(f"{header}\n{row}\n", decimal=decimal).graph.edges.weight == [weight]


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Łódź", "cp1250"), ("Işık", "cp1254"), ("北京", "gbk"), ("José", "mac_roman")],
)
def test_a_doubtful_code_page_is_asked_for(name, encoding, read, refusal):
    content = f"online,offline,p\n{name},x,0.5\n".encode(encoding)
    assert "--encoding" in refusal(content)
    assert read(content, encoding=encoding).graph.online_labels == (name,)


def test_a_clear_code_page_is_recognised(read):
    content = "online,offline,p\nИван,x,0.5\nМария Петрова,x,0.4\n".encode("cp1251")
    assert read(content).graph.online_labels == ("Иван", "Мария Петрова")


def test_any_separator_can_be_given(read):
    graph = read("online  offline p\na   x 0.5\n", separator="space").graph
    assert graph.edges.probability == [0.5]


def test_lines_swallowed_by_stray_quotes_are_reported(read):
    assert "line breaks in 1 label" in read('online,offline,p\n"a,x,0.5\nb",y,0.5\n').summary


@pytest.mark.parametrize("twin", ["SUITE", "suite.", "ｓｕｉｔｅ"])
def test_labels_that_look_alike_stay_apart_and_are_pointed_out(tmp_path, twin):
    path = tmp_path / "offers.csv"
    path.write_text(f"online,offline,p\nann,suite,0.5\nbob,{twin},0.5\n", "utf-8")
    graph, summary = read_graph(path)
    assert graph.offline_labels == ("suite", twin)
    assert f"'suite' and '{twin}' look alike" in summary
