"""A faulty or ambiguous edge list is refused, with the place, the value and the remedy."""

import pytest

from stochmatch_env.errors import InputError, TooLargeError
from stochmatch_env.files import load_graph, unpacking

H = "online,offline,p,w,patience\n"

FAULTS = [
    (
        H + "a,x,35,1,1",
        "line 2, column 'p': '35' is not a probability between 0 and 1. If it is "
        "a percentage, write it as 35%",
    ),
    (H + "a,x,-0.1,1,1", "line 2, column 'p': '-0.1' is not a probability"),
    (H + "a,x,,1,1", "line 2, column 'p': the cell is empty"),
    (H + "a,x,0.5", "line 2, column 'w': the cell is empty"),
    (H + "a,x,1,1,1\nTotal,,1,1,1", "line 3, column 'offline': the cell is empty"),
    (H + '"a\nb",x,1,1,1\n\nc,x,nan,1,1', "line 5, column 'p': 'nan' is not a number"),
    ("sep=,\nTitle\n" + H + "a,x,?,1,1", "line 4, column 'p': '?' is not a number"),
    (H + "a,x,1,1_0,1", "line 2, column 'w': '1_0' is not a number"),
    (H + "a,x,1,10²,1", "line 2, column 'w': '10²' is not a number"),
    (H + "a,x,1,1 2,1", "line 2, column 'w': '1 2' is not a number"),
    (H + "a,x,1,-2,1", "line 2, column 'w': '-2' is negative"),
    (H + "a,x,1,1e999,1", "line 2, column 'w': '1e999' is not a finite weight"),
    (H + "a,x,1,$2,1\nb,x,1,2 €,1", "line 3, column 'w': '2 €' is in another currency"),
    (H + "a,x,1,1,1.5", "line 2, column 'patience': '1.5' is not a whole number"),
    (
        H + "a,x,1,1,1\nb,x,1,1,1\na ,x,0,1,1",
        "line 4: the edge from 'a ' to 'x' is given twice, first on line 2",
    ),
    (
        H + "a,x,1,1,2\na,y,1,1,3",
        "line 3, column 'patience': '3' is a second patience for the online vertex 'a', which has "
        "'2' on line 2. Make them agree, or override the column with --patience",
    ),
    ("online,offline,p,rate\na,x,1,2\na,y,1,3", "line 3, column 'rate': '3' is a second rate"),
    (
        H + 'a,x,1,"1,234",1',
        "line 2, column 'w': '1,234' could be 1234 or 1.234. Give the decimal mark: --decimal",
    ),
    ("online;offline;p;w\na;x;5%;1.234", "line 2, column 'w': '1.234' could be 1.234 or 1234"),
    (
        "online;offline;p\na;x;0.5\nb;x;0,5",
        "line 3, column 'p': '0,5' is not a number with a decimal point, like '0.5' (line 2)",
    ),
    ("online,offline,p (%)\na,x,0.5", "line 2, column 'p (%)': '0.5' could be a fraction or"),
    (H + "a,x,0,5,1,1", "line 2, column 6: '1' is beyond the header's 5 columns"),
    ("online,offline,p,w,note\na,x,1,1,\nb,x,1,1,200,", "line 3, column 6: '' is beyond"),
    ("online,offline,p,stochmatch_format_1\na,x,0,5", "line 2, column 4: '5' is beyond"),
    (H + 'a,x,1,1,1\n"b,x,1,1,1\nc,x,1,1,1', "line 3: '\"b,x,1,1,1' has a quote that is"),
    ("a,x,1,1,1\n" + H + "b,x,1,1,1", "line 1 looks like an edge, but is above the header"),
    (
        "Offers\ncustomer;offer;p\na;x;1",
        "line 2: no online or offline column among 'customer', 'offer', 'p'. Add a header, or say "
        "which column is which with --columns online=HEADER",
    ),
    ("online,offline,p,prob\na,x,1,1", "line 1: the columns 'p', 'prob' could each be the prob"),
    ("online,offline\na,x", "no probability column. Name it with --columns probability=HEADER"),
    ("online:offline:p\na:x:1", "line 1: 'online:offline:p' is not a header such as"),
    ("online,offline,p,stochmatch_format_4\na,x,1,", "the edge list has format 4"),
    (H, "no edges below the header on line 1"),
    ("\n \n", "the file is empty"),
    (f"{H}é,x,1,1,1\nZo".encode() + b"\xeb,x,1,1,1", "line 3, character 3: the byte 0xeb is not"),
    (H.encode("utf-16")[:-1], "line 1, character 28: the byte 0x0a is not valid utf-16"),
    (b"\x89PNG\r\n\x1a\n\0\0", "not a text file"),
    (b"\x1f\x8b\x08", "the archive is damaged, truncated"),
    (b"\xd0\xcf\x11\xe0", "the file is an .xls"),
]


@pytest.mark.parametrize(("content", "message"), FAULTS, ids=[m[:50] for _, m in FAULTS])
def test_faulty_files(content, message, refusal):
    assert refusal(content)[: len(message)] == message


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": {"onlin": "a"}}, "Did you mean 'online'"),
        ({"columns": "online=a"}, "columns must be a mapping"),
        ({"columns": {"weight": "price"}}, "no column 'price' for weight"),
        ({"columns": {"weight": "p", "probability": "p"}}, "'p' is both weight and probability"),
        ({"probability": 35}, "at most 1, not 35"),
        ({"patience": -1}, "patience -1 must be a whole number"),
        ({"encoding": "klingon"}, "unknown encoding 'klingon'"),
        ({"separator": ",,"}, "separator must be"),
        ({"decimal": ";"}, "decimal must be"),
        ({"sheet": "May"}, "--sheet .* does not apply to a text file"),
        ({"transpose": True}, "Transposed, this side arrives.*--patience"),
    ],
)
def test_faulty_options(options, message, read):
    with pytest.raises(InputError, match=message):
        read(H + "a,x,1,1,1\nb,x,1,1,2\n", **options)


def test_paths_that_are_not_files(tmp_path):
    with pytest.raises(InputError, match=r"absent\.csv: no such file"):
        load_graph(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="cannot be read"):
        load_graph(tmp_path)
    with pytest.raises(InputError, match="path must be"):
        load_graph(None)


def test_a_file_past_the_size_limit(refusal, monkeypatch):
    monkeypatch.setattr(unpacking, "MAX_FILE_BYTES", 10)
    assert "28 bytes is past the limit of 10" in refusal(H, error=TooLargeError)
