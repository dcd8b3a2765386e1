"""Edge lists and matrices: each way of writing one gives the same links, or a clear refusal."""

import io
import zipfile

import numpy as np
import openpyxl
import pytest

from phasetree.errors import InputError
from phasetree.formats import limits
from phasetree.formats.networks.attributes import edge_values, node_values

NUMBERED = [
    "1 2\n1 3\n3 4\n",
    "1,2\n1,3\n3,4",
    "1\t2\n\n1\t3\n3\t4\n\n",
    " 1 ; 2 \n;\n1;3;;\n3;4\n",
    "col1 col2\n1 2\n1 3\n3 4\n",
    "% sym weighted\n% 3 4 4\n1 2 4\n1 3 5\n3 4 3\n",
    "# FromNodeId\tToNodeId\n1\t2\n1\t3 # a spur\n3\t4\n",
    "1 2 0,5\n1 3 1,5\n3 4 2\n",
    "1 2\t9\n1 3\t9\n3 4\t9\n",
    "1 2\n1 3 0.5\n3 4\n",
    "1.000000e+00 2.000000e+00\n1.000000e+00 3.000000e+00\n3.0 4.0\n",
    "My network, as of May\n\nSOURCE,TARGET\n1,2\n1,3\n3,4\n",
    "The test network of the lab\n1 2\n1 3\n3 4\n",
    "Test network\nalpha beta\n1 2\n1 3\n3 4\n",
    "Exported,2026\n\n1,2\n1,3\n3,4\n",
    "1 -> 2\n1 -> 3\n3 -> 4\n",
    "sep=;\nVon;Nach\n1;2\n1;3\n3;4\n",
    ",,\n,From Bus,To Bus\n,1,2\n,1,3\n,3,4\n",
    "weight,target,source\n9,2,1\n9,3,1\n9,4,3\n",
    "link,p,q\n1,1,2\n2,1,3\n3,3,4\n",
    ",0,1\n0,1,2\n1,1,3\n2,3,4\n",
    '"V1" "V2"\n"1" 1 2\n"2" 1 3\n"3" 3 4\n',
    "#,from,to\n1,1,2\n2,1,3\n3,3,4\n",
    "e1,1,2\ne2,1,3\ne3,3,4\n",
    "1,1,2\n2,1,3\n3,3,4\n",
    "from,to\n1,2\nfrom,to\n1,3\n3,4\n",
    "from,to,km\n1,2,5\n1,3,5\n3,4,5\nTotal,,15\n",
    "| from | to |\n|---|---|\n| 1 | 2 |\n| 1 | 3 |\n| 3 | 4 |\n",
    "%%MatrixMarket matrix coordinate pattern general\n4 4 3\n1 2\n1 3\n3 4\n",
    ",1,2,3,4\n1,0,1,1,0\n2,1,0,0,0\n3,1,0,0,1\n4,0,0,1,0\n",
    "Adjacency\nbus;1;2;3;4\n1;;0,5;2;\n2;;;;\n3;;;;1\n4;;;;\n",
    "1 2 3 4\n0 1 1 0\n1 0 0 0\n1 0 0 1\n0 0 1 0\n",
    '"","X1","X2","X3","X4"\n"1",0,1,1,0\n"2",1,0,0,0\n"3",1,0,0,1\n"4",0,0,1,0\n',
]
NAMED = [
    "New York,Köln\nNew York,東京\n東京,Rio\n",
    '"New York" Köln\n"New York" 東京\n東京 Rio\n',
    "New York   Köln\nNew York   東京\n東京       Rio\n",
    "New\xa0York,Ko\u0308ln\nNew  York ,東京\n東京,Rio\n",
    "City A;City B\nNew York;Köln\nNew York;東京\n東京;Rio\n",
    "Links\nalpha,beta,km\nNew York,Köln,1\nNew York,東京,2\n東京,Rio,3\n",
    "1,New York,Köln\n2,New York,東京\n3,東京,Rio\n",
    "L1,New York,Köln\nL2,New York,東京\nL3,東京,Rio\nL4,Köln,New York\n",
    "New York,Köln,fibre\nNew York,東京,radio\n東京,Rio,fibre\n",
    'from,to,note\nNew York,Köln,"two\nlines"\nNew York,東京\n東京,Rio\n',
    "New York,Köln,東京,Rio\n0,1,1,0\n1,0,0,0\n1,0,0,1\n0,0,1,0\n",
    "New York,0,1,1,0\nKöln,1,0,0,0\n東京,1,0,0,1\nRio,0,0,1,0\n",
    ",Rio,東京,Köln,New York\nNew York,0,1,1,0\nKöln,0,0,0,1\n東京,1,0,0,1\nRio,0,1,0,0\n",
]


@pytest.mark.parametrize("text", NUMBERED)
def test_numbered_nodes(links, text):
    assert links(text) == "1-2 1-3 3-4"


@pytest.mark.parametrize("text", NAMED)
def test_named_nodes(links, text):
    assert links(text) == "New York-Köln New York-東京 東京-Rio"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0 1\n1 2\n", "0-1 1-2"),
        ("0 1\n1 0\n", "0-1"),
        ("a b 0.5\nc d\nd e\n", "a-b c-d d-e"),
        ("a -- b\nb -- c\n", "a-b b-c"),
        ("The lab network\na b\nb c\n", "a-b b-c"),
        ("Lab, west\n\na,b\nb,c\n", "a-b b-c"),
        ("hub,1\nhub,2\n1,2\n2,3\n", "hub-1 hub-2 1-2 2-3"),
        ("a b\n", "a-b"),
        ("a,b\nb,c\n", "a-b b-c"),
        ("a,b\nc,d\n", "a-b c-d"),
        ("r1 r2\nr3 r4\nr4 r5\n", "r1-r2 r3-r4 r4-r5"),
        ("node1,node2\nr3,r4\nr4,r5\n", "r3-r4 r4-r5"),
        ("source,a\na,sink\n", "source-a a-sink"),
        ("NA,None\nNone,007\n", "NA-None None-007"),
        ("1.1 1.10\n1.10 1.2\n", "1.1-1.10 1.10-1.2"),
        ("0 1 1\n1 0 0\n1 0 0\n", "0-1 0-2"),
        ("0 2.5 0\n2.5 0 inf\n0 inf 0\n", "0-1"),
        ("1 2 1\n2 3 1\n3 4 1\n4 1 1\n", "1-2 2-3 3-4 4-1"),
        ("0 1 0.5\n1 2 0.1\n2 0 0.7\n", "0-1 1-2 2-0"),
        ("2 -1 -1\n-1 1 0\n-1 0 1\n", "0-1 0-2"),
        ("4 5\n0 1\n0 2\n0 3\n1 2\n2 3\n", "0-1 0-2 0-3 1-2 2-3"),
    ],
)
def test_small_tables_that_look_like_something_else(links, text, expected):
    assert links(text) == expected


def test_numbered_nodes_are_in_numerical_order(network):
    assert network("10 2\n2 0\n").names == ["0", "2", "10"]


@pytest.mark.parametrize(
    ("text", "key", "value", "expected"),
    [
        ("1 5 6\n2 6 7\n3 7 8\n4 8 5\n", "columns", [2, 3], "5-6 6-7 7-8 8-5"),
        ("1 5 6\n2 6 7\n3 7 8\n4 8 5\n", "columns", [1, 2], "1-5 2-6 3-7 4-8"),
        ("Oslo,Bergen\nRome,Pisa\nPisa,Bari\n", "header", False, "Oslo-Bergen Rome-Pisa Pisa-Bari"),
        ("here,there\nRome,Pisa\nPisa,Bari\n", "header", True, "Rome-Pisa Pisa-Bari"),
        ("Grid 2026\n1 2\n2 3\n", "header", True, "1-2 2-3"),
        ("0 1 2\n2 0 3\n1 2 0\n", "layout", "matrix", "0-1 0-2 1-2"),
    ],
)
def test_an_ambiguity_names_the_key_that_settles_it(links, text, key, value, expected):
    with pytest.raises(InputError, match=f"`{key}"):
        links(text)
    assert links(text, **{key: value}) == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("from,to\n1,2\n3,\n4,5\n", "line 3 lacks one end"),
        ("Rome Pisa\nNew York Rome\nPisa Bari\n", "line 2 has 3 cells"),
        ("from,to,ms\n1,2,3\n2,3,4,5\n", "line 3 has more cells"),
        ('from,to\n"a,b\nb,c\nc,d\n', "line 2: a quote is never closed"),
        ("from,to\na,#REF!\n", "spreadsheet error"),
        ("from,to\na,b\n#REF!,b\nb,c\n", "line 3 holds the spreadsheet error"),
        ("from;to\na;b\n#BEZUG!;b\nb;c\n", "line 3 holds the spreadsheet error"),
        ("0,1,1,0\n1,0,0,1\n1,0,0,1\n", "3 rows of 4"),
        (",a,b\na,0,one\nb,1,0\n", 'line 2: "one"'),
        ("id,label,lat\n1,Rome,41\n2,Pisa,43\n", "lists nodes"),
        ("n,a,b\na,0,1\nb,1,0\nTotal,1,1\n", 'differ in their names ."Total"'),
        ("n,a,b,note\na,0,2\nb,2,0\n", 'differ in their names ."note"'),
        ("0,2,0,2\n2,0,2,0\n0,2,about 0,0\n2,0,0,0\n", "not a square of numbers"),
        ("0 1 2 3\n1 2 4\n2 4\n3\n4\n", "each node's neighbours"),
        ("from,to\n", "no links"),
        ("# nothing\n", "no links"),
        ("1\n2\n3\n", "two columns"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "save it as .xlsx"),
    ],
)
def test_refusals(network, text, cause):
    with pytest.raises(InputError, match=cause):
        network(text)


@pytest.mark.parametrize(
    "text",
    [
        "from,to,Delay (ms),loss %\na,b,1.5,2\nb,c,1200,0\n",
        "from;to;delay_ms;Loss\na;b;1,5;2 %\nb;c;1.200;0\n",
        'from,to,delayMs,loss\na,b,1.5,0.02\nb,c,"1,200",0\n',
        "from,to,delay,loss\n,,[ms],%\na,b,1.5,2\nb,c,1200,0\n",
        "from to delay loss\na b 1500 µs 2%\nb c 1.2s 0\n",
        "# source target delay[ms] loss\na b 1.5 .02\nb c 1.2e3 0\n",
    ],
)
def test_columns_give_delay_and_loss(network, text):
    assert edge_values(network(text), "delay", "time") == pytest.approx([0.0015, 1.2])
    assert edge_values(network(text), "loss", "share") == pytest.approx([0.02, 0])


@pytest.mark.parametrize(
    ("cell", "kind", "cause"),
    [
        ("5", "time", "no unit: set `unit`"),
        ("5 km", "time", 'is in "km"'),
        ('"1,200 ms"', "time", "decimal mark or a thousands separator"),
        ("-5ms", "time", "negative"),
        ("5", "share", 'unit = "%"'),
        ("slow", "time", "not a number"),
    ],
)
def test_a_doubtful_value_is_refused(network, cell, kind, cause):
    with pytest.raises(InputError, match=cause):
        edge_values(network(f"from,to,v\na,b,{cell}\n"), "v", kind)


def test_three_digits_after_a_mark(network):
    def read(delimiter, *cells):
        rows = [("from", "to", "v"), *(("hub", str(n), cell) for n, cell in enumerate(cells))]
        return edge_values(network("\n".join(map(delimiter.join, rows))), "v", "number")

    assert read(";", "1,200", "40") == read("\t", "1.200", "40") == [1.2, 40]
    assert read("\t", "1,200", "2,500", "3,000") == [1.2, 2.5, 3]
    for delimiter, cell in [("\t", "1,200"), (";", "1.200")]:
        with pytest.raises(InputError, match="thousands separator"):
            read(delimiter, cell, "40")


def test_a_table_of_nodes(network, saved):
    nodes = saved(
        "Sites\nID;Label;Lat;Lon;omega\n2;Pisa;43,7;10,4;-0,5\n1;Rome;;;1\n9;;;;0\nTotal;;;;0,5",
        "n",
    )
    found = network("1 2\n", nodes=nodes)
    assert (found.names, found.labels) == (["1", "2", "9"], ["Rome", "Pisa", ""])
    assert found.coordinates == [None, (43.7, 10.4), None]
    assert node_values(found, "omega", "frequency") == [1, -0.5, 0]
    with pytest.raises(InputError, match="no id in the column"):
        network("a b\n", nodes=nodes)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return book


def packed(book, old=b"", new=b""):
    plain, changed = io.BytesIO(), io.BytesIO()
    book.save(plain)
    with (
        zipfile.ZipFile(plain) as source,
        zipfile.ZipFile(changed, "w", zipfile.ZIP_DEFLATED) as to,
    ):
        for name in source.namelist():
            part = source.read(name)
            if "sheet1" in name and old:
                assert old in part
                part = part.replace(old, new)
            to.writestr(name, part)
    return changed.getvalue()


def test_a_workbook_with_a_cover_a_title_and_nodes(network, links):
    book = workbook(
        About=[["Our network"], ["Ask the lab"]],
        Data=[["Links"], [], [None, "From", "To", "Loss (%)"], [None, 1.0, "2 ", 0.05]],
        Other=[[7, 8]],
        Nodes=[["id", "omega"], [1, 1.234], [2, 0.5]],
    )
    book["Data"]["D4"].number_format = "0%"
    found = network(packed(book), "NET.XLSX")
    assert (found.names, found.edges) == (["1", "2"], [(0, 1)])
    assert edge_values(found, "loss", "share") == [0.05]
    assert node_values(found, "omega", "frequency") == [1.234, 0.5]
    del book["Nodes"]
    assert links(packed(book), sheet="other") == "7-8"


def test_a_sheet_s_claims_are_not_believed(links, monkeypatch):
    book = workbook(Sheet=[[1, 2], [2, 3], [3, 4]])
    assert links(packed(book, b'ref="A1:B3"', b'ref="A1:XFD1048576"')) == "1-2 2-3 3-4"
    assert links(packed(book, b'ref="A1:B3"', b'ref="A1"')) == "1-2 2-3 3-4"
    monkeypatch.setattr(limits, "ROWS", 1000)
    with pytest.raises(InputError, match="too many rows"):
        links(packed(book, b'<row r="3"', b'<row r="999999999999"'))
    with pytest.raises(InputError, match="entity"):
        links(packed(book, b"<worksheet", b'<!DOCTYPE w [<!ENTITY a "b">]><worksheet'))
    with pytest.raises(InputError, match="damaged"):
        links(packed(book)[:-40])
    monkeypatch.setattr(limits, "FILE_BYTES", 100_000)
    with pytest.raises(InputError, match="too large"):
        links(packed(book, b"<sheetData>", b"<sheetData>" + b" " * 200_000))


def npy(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


@pytest.mark.parametrize("kind", [bool, "u1", ">i4", "f2", float])
@pytest.mark.parametrize("order", "CF")
def test_npy_matrix(links, kind, order):
    assert links(npy(np.array([[0, 1, 0], [0, 0, 1], [0, 0, 0]], kind, order=order))) == "0-1 1-2"


def test_npy_edge_list(links):
    ends = np.array([[0, 1], [1, 2], [2, 5], [5, 0]])
    assert links(npy(ends)) == links(npy(ends.T)) == "0-1 1-2 2-5 5-0"


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (npy(np.array([[{}, 1], [1, 0]], object)), "never loaded"),
        (npy(np.eye(2)).replace(b"(2, 2), }        ", b"(99999, 99999), }"), "too large"),
        (npy(np.eye(3))[:-1], "cut off"),
        (npy(np.ones(4)), "shape"),
        (npy(np.ones((4, 5))), "4×5"),
    ],
    ids=["objects", "huge", "cut", "flat", "oblong"],
)
def test_npy_refusals(network, data, cause):
    with pytest.raises(InputError, match=cause):
        network(data)


@pytest.mark.parametrize("limit", ["NODES", "LINKS", "ROWS", "CELLS", "LINE_CHARS"])
def test_each_limit_is_enforced_and_stated(network, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 3)
    with pytest.raises(InputError, match="the limit is 3"):
        network("10,2\n2,3\n3,4\n4,5\n")
