import contextlib
import gzip
import re

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from grsnn.core.data.loading import load_data, read_listing
from grsnn.core.data.readers import read_names, read_questions
from grsnn.core.errors import InputError

GRAPHML = """<?xml version="1.0"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="k" for="edge" attr.name="relation" attr.type="string"><default>r</default></key>
<graph edgedefault="directed"><node id="a"/><node id="b"/><node id="c"/>
<edge source="a" target="b"/><edge source="a" target="b"><data key="k">s</data></edge>
<edge source="b" target="c"/></graph></graphml>
"""
TYPED = [("a", "r", "b"), ("a", "s", "b"), ("b", "r", "c")]
IRIS = [tuple(f"urn:{name}" for name in triple) for triple in TYPED]
MATRIX = "%%MatrixMarket matrix coordinate real symmetric\n% roads\n4 4 2\n2 1 2.5\n3 2 1e1\n"
SAMPLES = {
    "g.tsv": ("a\tr\tb\na\ts\tb\nb\tr\tc\n", TYPED),
    "g.csv": ('head,relation,tail\n"a",r,b\na,s,"b"\nb,r,c\n', TYPED),
    "g.graphml": (GRAPHML, TYPED),
    "g.gml": (
        'graph [ directed 1\nnode [ id 1 label "a" ] node [ id 2 label "b" ] node [ id 3 label "c" ]\n'
        'edge [ source 1 target 2 label "r" ] edge [ source 1 target 2 label "s" ]\n'
        'edge [ source 2 target 3 label "r" ] ]\n',
        TYPED,
    ),
    "g.nt": ("".join(f"<{h}> <{r}> <{t}> .\n" for h, r, t in IRIS) + '<urn:a> <urn:age> "3" .\n', IRIS),
    "g.ttl": ('@prefix : <urn:> .\n:a :r :b ; :s :b ; :age "3" .\n:b :r :c .\n', IRIS),
    "g.mtx": (MATRIX, [("2", "link", "1"), ("3", "link", "2")]),
    "train2id.txt": ("2\n0 1 5\n1 2 5\n", [("0", "5", "1"), ("1", "5", "2")]),
}


def listed(folder, name, text, columns=None):
    (folder / name).write_bytes(gzip.compress(text.encode()) if name.endswith(".gz") else text.encode())
    return read_listing(folder / name, columns=columns)


def named(listing):
    return [(listing.entities[h], listing.relations[r], listing.entities[t]) for h, r, t in listing.triples]


@pytest.mark.parametrize("ending", ["", ".gz"])
@pytest.mark.parametrize("name", SAMPLES)
def test_each_format(tmp_path, name, ending):
    text, triples = SAMPLES[name]
    assert named(listed(tmp_path, name + ending, text)) == triples


@pytest.mark.parametrize("name", [*SAMPLES, "g.tsv.gz"])
@settings(max_examples=60)
@given(data=st.data())
def test_damaged_files_are_read_or_cleanly_refused(tmp_path, capfd, name, data):
    content = SAMPLES[name.removesuffix(".gz")][0].encode()
    content = gzip.compress(content, mtime=0) if name.endswith(".gz") else content
    junk = st.binary(max_size=3) | st.text('\t\n ,;"#%<>[]-.09e\\', max_size=3).map(str.encode)
    for _ in range(data.draw(st.integers(1, 3))):
        at, cut = data.draw(st.integers(0, len(content))), data.draw(st.sampled_from([0, 1, 5, 1000]))
        content = content[:at] + data.draw(junk) + content[at + cut :]
    (tmp_path / name).write_bytes(content)
    for read in (load_data, read_names, read_questions):
        try:
            read(tmp_path / name)
        except InputError as error:
            assert name in str(error) and "\n" not in str(error)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", SAMPLES)
def test_a_cut_file_never_gives_other_edges(tmp_path, name):
    text, triples = SAMPLES[name]
    for end in re.finditer("\n", text):
        with contextlib.suppress(InputError):
            found = named(listed(tmp_path, name, text[: end.start()]))
            assert found == triples[: len(found)]


def test_a_matrix_keeps_weights_and_isolated_nodes(tmp_path):
    listing = listed(tmp_path, "g.mtx", MATRIX)
    assert (listing.weights.tolist(), listing.directed) == ([2.5, 10], False)
    assert listing.entities == ("2", "1", "3", "4")


def test_blank_nodes_and_relative_iris_have_stable_names(tmp_path):
    listing = listed(tmp_path, "g.ttl", "[] <r> <a> .")
    assert named(listing) == [("_:g.ttl#1", "file:///r", "file:///a")]


def test_one_blank_node_on_two_lines_is_one_entity(tmp_path):
    assert len(listed(tmp_path, "g.nt", "_:x <urn:r> <urn:a> .\n<urn:a> <urn:r> _:x .\n").entities) == 2


def test_attributes_are_chosen_with_columns(tmp_path):
    text = GRAPHML.replace('"relation"', '"verb"')
    unsure = listed(tmp_path, "g.graphml", text)
    assert unsure.plain and re.search("^warning: .*--columns relation=verb", unsure.notes[1])
    for columns in ("relation=verb", "verb", "source,verb,target"):
        assert named(listed(tmp_path, "g.graphml", text, columns)) == TYPED
    assert listed(tmp_path, "g.gml", SAMPLES["g.gml"][0], "name=none").entities == ("1", "2", "3")


def test_networkx_graphs():
    graph = nx.Graph([(7, "b", {"weight": 3}), ("b", "c")])
    graph.add_node("alone")
    listing = read_listing(graph)
    assert listing.entities == ("7", "b", "c", "alone")
    assert (listing.plain, listing.directed, listing.weights.tolist()) == (True, False, [3, 1])
    assert named(read_listing(nx.MultiDiGraph([(h, t, {"relation": r}) for h, r, t in TYPED]))) == TYPED
    with pytest.raises(InputError, match="same name"):
        read_listing(nx.Graph([(7, "7")]))


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("g.graphml", GRAPHML.replace("?>", '?><!DOCTYPE graphml [<!ENTITY a "b">]>'), "line 1: XML entity"),
        ("g.graphml", GRAPHML.replace("</graphml>", "<graph/></graphml>"), "second or nested graph"),
        ("g.graphml", GRAPHML.replace("<default>r</default>", ""), "'a' to 'b' has no usable 'relation'"),
        ("g.gml", "graph [ " + "a [ " * 5000, "not valid GML"),
        ("g.nt", "<urn:a> <urn:r> <urn:b> .\n<urn:a> <urn:r>\n", "line 2: not valid N-Triples"),
        ("g.ttl", r"<urn:\ud800> <urn:r> <urn:b> .", "surrogate"),
        ("g.mtx", MATRIX.replace("4 4 2", "99999999999 99999999999 2"), "the limit is"),
        ("g.mtx", MATRIX.replace("4 4 2", "4 4 99999999"), "line 3: the count"),
        ("g.mtx", MATRIX.replace("4 4 2", "4 5 2"), "square"),
        ("g.mtx", MATRIX.replace("2.5", "2,5"), "line 4: an entry"),
        ("train2id.txt", "3\n0 1 0\n", "line 1: the count"),
        ("g.json", "{}", "does not read"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals(tmp_path, name, text, message):
    with pytest.raises(InputError, match=message):
        listed(tmp_path, name, text)


WILD = {
    "openke_umls": (135, 46, 5216 + 652 + 661),
    "isro_triples.csv": (398, 5, 628),
    "red_chamber_triples.csv": (389, 43, 391),
    "schemaorg_ext-pending.nt": (188, 8, 582),
    "epl-2013-2014.graphml": (33, 4, 423),
    "as20graph.txt": (5713, 1, 17846),
    "karate.mtx": (34, 1, 78),
    "wikidata_films.csv": (716, 1, 675),
    "neo4j_admin_relationships.csv": (6, 1, 9),
}


@pytest.mark.parametrize("name", WILD)
def test_files_from_the_wild(shared, name):
    path, columns = shared / "wild" / name, None
    if name == "wikidata_films.csv":
        with pytest.raises(InputError) as refusal:
            load_data(path)
        columns = re.search(r"--columns (\S+)", str(refusal.value))[1]
    data = load_data(path, columns=columns)
    assert tuple(data.summary()[key] for key in ("entities", "relations", "edges")) == WILD[name]
    assert not any(note.startswith("warning") for note in data.notes)


def test_openke_ids_decode_to_the_benchmark(shared):
    coded, plain = load_data(shared / "wild/openke_umls"), load_data(shared / "data/UMLS")
    assert (coded.graph.entities, coded.graph.relations) == (plain.graph.entities, plain.graph.relations)
    assert (coded.all_triples() == plain.all_triples()).all()
