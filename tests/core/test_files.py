import csv
import io

import pytest

from grsnn.core import InputError
from grsnn.core.files import atomic_write, format_of, require_writable
from grsnn.core.text import csv_text, printable, with_prefix


@pytest.mark.parametrize(
    ("failure", "seen"), [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(28, "Full"), InputError)]
)
def test_a_failed_write_leaves_the_earlier_file_and_nothing_else(tmp_path, failure, seen):
    (path := tmp_path / "out").write_bytes(b"earlier")
    with pytest.raises(seen), atomic_write(path) as file:
        file.write(b"half")
        raise failure
    assert path.read_bytes() == b"earlier"
    assert list(tmp_path.iterdir()) == [path]


def test_outputs_that_cannot_work_are_refused_early(tmp_path):
    (source := tmp_path / "in").touch()
    for path, why in (
        (tmp_path, "folder"),
        (tmp_path / "a" / "b", "no folder"),
        (source, "input"),
        ("/dev/null", "regular"),
    ):
        with pytest.raises(InputError, match=why):
            require_writable(path, source)


def test_a_format_is_chosen_by_its_suffix():
    assert format_of("a.b/Answers.CSV", ("csv", "json")) == "csv"
    for name in ("answers.xlsx", "csv"):
        with pytest.raises(InputError, match=r"end its name in \.html, \.csv or \.json\.$"):
            format_of(name, ("html", "csv", "json"))


def test_text_cannot_steer_a_terminal_or_a_spreadsheet():
    assert printable("a\x1b[2J\nZoë\u202e") == "a\\x1b[2J\\nZoë\\u202e"
    row = next(csv.reader(io.StringIO(csv_text([["=1+1", "@x", " +1", "a=b", -1.5]]))))
    assert row == ["'=1+1", "'@x", "' +1", "a=b", "-1.5"]


def test_prefixes():
    assert [with_prefix(v, "J") for v in (0, 1.337e-3, 999.9e-9)] == ["0 J", "1.34 mJ", "1 µJ"]
