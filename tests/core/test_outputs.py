"""An output never takes the place of data or of a read-only file, and keeps the mode of what it replaces."""

import shutil
import stat

import pytest

from grsnn.core import InputError
from grsnn.core.files import require_writable, write_text
from grsnn.train import import_checkpoint, train


@pytest.fixture
def splits(trained, tmp_path):
    """The folder `UMLS`, with `UMLS_ind` beside it."""
    for name in ("UMLS", "UMLS_ind"):
        (tmp_path / name).mkdir()
        shutil.copy(trained / "family.tsv", tmp_path / name / "train.txt")
    return tmp_path / "UMLS"


@pytest.mark.parametrize("output", ["UMLS/train.txt", "UMLS_ind/train.txt", "link.pt"])
@pytest.mark.parametrize("data", ["UMLS", "umls"], ids=["folder", "benchmark"])
def test_training_does_not_overwrite_a_folders_data(grsnn, splits, monkeypatch, data, output):
    monkeypatch.setenv("GRSNN_DATA", str(splits.parent))
    (splits.parent / "link.pt").symlink_to(splits / "train.txt")
    assert "is an input" in grsnn("train", data, "-o", output, "--steps", 1).refusal()


def test_nor_do_other_functions_and_forms_of_data(grsnn, splits, trained):
    file = splits / "train.txt"
    assert "is an input" in grsnn("compile", trained / "model.pt", "--graph", splits, "-o", file).refusal()
    with pytest.raises(InputError, match="is an input"):
        train({"train": file}, file, steps=1)
    for data in (splits, file):
        with pytest.raises(InputError, match="is an input"):
            import_checkpoint("theirs.pth", "theirs.yaml", data, file)


def test_results_may_be_written_beside_the_data_again_and_again(splits):
    for name in ("model.pt", "test.pt", "answers.csv"):
        for text in ("first", "second"):
            require_writable(splits / name, splits)
            write_text(splits / name, text)
        assert (splits / name).read_text() == "second"
    (splits / "train.txt").rename(splits / "graph.csv")
    with pytest.raises(InputError, match="is an input"):
        require_writable(splits / "graph.csv", splits)


@pytest.mark.parametrize("mode", [0o600, 0o664, 0o755], ids=oct)
def test_a_replaced_file_keeps_its_mode(tmp_path, mode):
    write_text(path := tmp_path / "report.html", "old")
    path.chmod(mode)
    write_text(path, "new")
    assert (path.read_text(), stat.S_IMODE(path.stat().st_mode)) == ("new", mode)


def test_a_read_only_file_stays(tmp_path):
    write_text(path := tmp_path / "report.html", "old")
    path.chmod(0o444)
    with pytest.raises(InputError, match="it is read-only"):
        write_text(path, "new")
    assert path.read_text() == "old"
