import gzip
import re
import shlex

import pytest

from grsnn.core import limits
from grsnn.core.data.loading import load_data, read_listing
from grsnn.core.data.readers import Question, read_names, read_questions
from grsnn.core.errors import InputError

ROWS = [
    ("Zoë", "knows", "New York"),
    ("007", "knows", "7"),
    ("NA", "part of", "null"),
    ("10280", "part of", "1028"),
    ("7", "knows", "Zoë"),
]
HEADER = ("head", "relation", "tail")


def table(rows, delimiter, end="\n"):
    return "".join(delimiter.join(row) + end for row in rows)


@pytest.fixture
def write(tmp_path):
    def write(content, name="graph.txt"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


def named(listing):
    return [(listing.entities[h], listing.relations[r], listing.entities[t]) for h, r, t in listing.triples]


def offers(path):
    """The values of --columns in the file's refusal, as a shell would pass them."""
    with pytest.raises(InputError) as refusal:
        read_listing(path)
    return [shlex.split(text)[0] for text in re.findall(r"--columns ('[^']*'|\S+)", str(refusal.value))]


SPELLINGS = {
    "clean": lambda d: table([HEADER, *ROWS], d),
    "no header": lambda d: table(ROWS, d),
    "byte-order mark": lambda d: table([HEADER, *ROWS], d).encode("utf-8-sig"),
    "UTF-16": lambda d: table([HEADER, *ROWS], d).encode("utf-16"),
    "UTF-16 without a mark": lambda d: table(ROWS, d).encode("utf-16-be"),
    "Windows-1252": lambda d: table(ROWS, d).encode("cp1252"),
    "CRLF": lambda d: table(ROWS, d, "\r\n"),
    "CR": lambda d: table(ROWS, d, "\r"),
    "no last newline": lambda d: table(ROWS, d).rstrip(),
    "gzip": lambda d: gzip.compress(table(ROWS, d).encode()),
    "semicolons": lambda d: table([HEADER, *ROWS], ";"),
    "bars": lambda d: table(ROWS, "|"),
    "title": lambda d: table([("People I know",), (), HEADER, *ROWS], d),
    "wide title": lambda d: table([("Exported", "by", "Ann"), HEADER, *ROWS], d),
    "comments": lambda d: table([("# a note",), ROWS[0], ("% another",), *ROWS[1:]], d),
    "header in a comment": lambda d: "# " + table([row[::-1] for row in [HEADER, *ROWS]], d),
    "empty rows": lambda d: table([(), HEADER, ("", "", ""), *ROWS, (" ",)], d),
    "empty columns": lambda d: table([("", *row, "") for row in [HEADER, *ROWS]], d),
    "padded cells": lambda d: table([HEADER, *ROWS], f" {d}  ", " \n"),
    "all quoted": lambda d: table([[f'"{cell}"' for cell in row] for row in [HEADER, *ROWS]], d),
    "header case": lambda d: table([("HEAD", "Relation", "Tail"), *ROWS], d),
    "other names": lambda d: table([(r, t, h) for h, r, t in [("subject", "predicate", "object"), *ROWS]], d),
    "initials": lambda d: table([("h", "r", "t"), *ROWS], d),
    "repeated header": lambda d: table([HEADER, *ROWS[:2], HEADER, *ROWS[2:]], d),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize(("delimiter", "name"), [("\t", "graph.tsv"), (",", "graph.csv")])
def test_spellings_give_the_clean_result(write, spelling, delimiter, name):
    assert named(read_listing(write(SPELLINGS[spelling](delimiter), name))) == ROWS


@pytest.mark.parametrize(
    ("text", "triples"),
    [
        ('"a\tr\tb"\n5" disk\tr\t"a\n', [('"a', "r", 'b"'), ('5" disk', "r", '"a')]),
        ('"a, b",r,"say ""hi"""\n', [("a, b", "r", 'say "hi"')]),
        ('a  r b\n"New York" r a\n', [("a", "r", "b"), ("New York", "r", "a")]),
        ("Lee, A\tr\tRoy, B\n", [("Lee, A", "r", "Roy, B")]),
        ("#rust\tr\tann\nann\tr\t#go\n", [("#rust", "r", "ann"), ("ann", "r", "#go")]),
        ("0026\t_hypernym\t0447\n", [("0026", "_hypernym", "0447")]),
        ("node1 node2\nnode2 node3\n", [("node1", "link", "node2"), ("node2", "link", "node3")]),
        ("head,relation,tail\nhead,of,tail\n", [("head", "of", "tail")]),
        ('head,type,tail,note\na,r,b,"two\n# lines"\n', [("a", "r", "b")]),
    ],
)
def test_names_stay_themselves(write, text, triples):
    assert named(read_listing(write(text))) == triples


@pytest.mark.parametrize(
    ("content", "note"),
    [
        ("Zoë\tr\tb\n".encode("cp1252"), "warning: .*Windows-1252"),
        ("a\tr\tb\nb \tr\ta\n", "stripped spaces .* line 2"),
        ("boss,staff\n" + "".join(f"p{i},p{i + 1}\n" for i in range(9)), "warning: .*--columns boss,staff"),
        ("head,relation,tail,year\na,r,b,1\n", "ignored 1 column: year"),
    ],
)
def test_notes_tell_what_was_assumed(write, content, note):
    assert any(re.search(note, line) for line in load_data(write(content)).notes)


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("a b 2\nb c 1.5\n", ("a", "link", "b")),
        ("1 2 5\n2 3 7\n", ("1", "link", "2")),
        ("a,b,likes\nb,c,likes\n", ("a", "likes", "b")),
        ("a b {}\nb c {}\n", ("a", "{}", "b")),
        ("a,r,b,2020\nb,r,c,2021\n", ("a", "link", "b")),
        ("the person,relation,the city\nann,in,Rome\n", ("ann", "in", "Rome")),
        ("source,verb,target\na,r,b\n", ("a", "r", "b")),
        ("source,target,type,label\na,b,r,x\n", ("a", "r", "b")),
    ],
)
def test_an_ambiguous_table_is_refused_with_options_that_work(write, text, first):
    path = write(text)
    readings = [read_listing(path, columns=columns) for columns in offers(path)]
    assert named(readings[0])[0] == first


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("from,to,Length\n", None),
        ("x,y,weight\n", "x,y,weight"),
        ("x,y,km\n", "head=X,tail=y,weight=km"),
        ("", "head,tail,weight"),
        ("", "weight=3,head=1,tail=2"),
    ],
)
def test_weights(write, header, columns):
    listing = read_listing(write(f"{header}b,a,2.5\na,c,1\n"), columns=columns)
    assert listing.plain
    assert (listing.entities, listing.weights.tolist()) == (("b", "a", "c"), [2.5, 1])


@pytest.mark.parametrize("columns", ["", "1", "1,1", "0,1", "1,9", "a,b", "1,2,3,4,5", "head=1", "x=1,y=2"])
def test_bad_columns(write, columns):
    with pytest.raises(InputError, match=r"--columns|no single column"):
        read_listing(write("head,relation,tail\nx,r,y\n"), columns=columns)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a\tr\tb\n\nb\tr\nc\tr\ta\n", "line 3: .* has no tail"),
        ("a\tr\tb\nb\t\tc\n", "line 2: .* has no relation"),
        ("a,r,b\nb,r,c\nc,r,Lee, A\n", "line 3: .* 4 cells"),
        ('a,r,b\nb,r,"c\nc,r,a\n', "line 2: the quotes"),
        ('a,r,b\nb,r,"c\nc,r,"a"\n', "line 2: the quotes"),
        ("from;to;weight\na;b;1,5\n", "line 2: the weight .* --columns from,to"),
        ("People\na,r,b\nb,r,c\n", "line 1: .* title"),
        ("ann\nbob\n", "line 1: .* single cell"),
        ("head,relation,tail\n", "no edges"),
        ("", "no edges"),
        ("é\tr\tb\n".encode() + b"\xe9\tr\tb\n", "line 2: .* not UTF-8"),
        (b"a\tr\tb\n\0\0\0", "line 2: .* binary"),
        (b"PK\x03\x04", "spreadsheet"),
        (gzip.compress(b"a r b\n" * 9, mtime=0)[:-9], "cut short"),
        ('{"nodes": [], "links": []}', "JSON"),
    ],
)
def test_bad_tables_are_refused_by_file_and_line(write, content, message):
    with pytest.raises(InputError, match=rf"graph\.txt.*{message}"):
        read_listing(write(content))


@pytest.mark.parametrize("limit", ["LINE_LENGTH", "UNPACKED_BYTES", "ENTITIES", "RELATIONS", "EDGES"])
def test_limits(write, monkeypatch, limit):
    path = write(gzip.compress("".join(f"{'a' * 300}{i}\tr{i}\tb\n" for i in range(40)).encode()))
    value = 1000 if limit == "UNPACKED_BYTES" else 39
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(InputError, match=f"{value:,}"):
        read_listing(path)


@pytest.mark.parametrize(
    ("text", "questions"),
    [
        (
            "a,r\nb,r,?\n?,r,c\n,r,d\n",
            [("a", "r", None), ("b", "r", None), (None, "r", "c"), (None, "r", "d")],
        ),
        ("\ufeffRelation\tTail\r\nr\t007\r\n", [(None, "r", "007")]),
        ("id,head,relation,tail\n1,a,r,\n", [("a", "r", None)]),
        ("New York\nRome\n", [("New York", None, None), ("Rome", None, None)]),
        ("entity\nRome\n", [("Rome", None, None)]),
        ("a,?\n?,b\n", [("a", None, None), (None, None, "b")]),
    ],
)
def test_questions(write, text, questions):
    assert [(q.head, q.relation, q.tail) for q in read_questions(write(text))] == questions


def test_questions_know_their_lines(write):
    assert read_questions(write("head,relation\n\na,r\n")) == [Question("a", "r", None, 3)]


@pytest.mark.parametrize("text", ["a,r,b\n", "?,r,?\n", "a,r,?,x\n", "", "head,relation\n"])
def test_bad_questions(write, text):
    with pytest.raises(InputError, match="question"):
        read_questions(write(text))


@pytest.mark.parametrize(
    "text", ["007\tBond, J\nQ2\tZoë\nQ3\n", 'ID,Label\n007,"Bond, J"\nQ2,Zoë\n', "007 Bond, J\nQ2 Zoë\nQ3\n"]
)
def test_names(write, text):
    assert read_names(write(text)) == {"007": "Bond, J", "Q2": "Zoë"}


@pytest.mark.parametrize("text", ["a\tx\na\ty\n", "a,x\nb,y\nc,Bond, J\n", ""])
def test_bad_names(write, text):
    with pytest.raises(InputError, match="label"):
        read_names(write(text))
