"""Tables as a notebook shows them, and as data frames."""

import sys
from xml.etree import ElementTree

import pytest

from grsnn.core import InputError
from grsnn.core.tables import Table, data_frame


def test_names_stay_text_in_a_notebook():
    name = "<script>$x$</script> & co"
    shown = Table(name, [name, "Score"], [[name, "1.5"]], name)._repr_html_()
    page = ElementTree.fromstring(shown)
    assert "".join(page.itertext()) == f"{name}{name}Score{name}1.5{name}"
    assert page.find(".//script") is None and "$x$" not in shown
    assert [cell.get("style") for cell in page.iter("td")] == ["text-align: left", "text-align: right"]


def test_a_frame_has_its_columns_even_without_rows(monkeypatch):
    assert data_frame([("a", 1)], ["name", "rank"]).to_dict("records") == [{"name": "a", "rank": 1}]
    assert list(data_frame([], ["name", "rank"])) == ["name", "rank"]
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(InputError, match="pip install pandas"):
        data_frame([], ["name"])
