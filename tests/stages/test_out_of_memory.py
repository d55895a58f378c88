from pvledger.cli import inspect
from pvledger.fleet.site import Station
from pvledger.runner.dask.batches import failure
from tests.readers.files import PLAIN


def exhausted(*_):
    raise MemoryError


def test_inspect_says_to_split_a_file_that_exhausts_memory(tmp_path, monkeypatch, capsys):
    (tmp_path / "large.csv").write_text(PLAIN)
    monkeypatch.setattr(inspect, "merge_readings", exhausted)
    assert not inspect.inspect_file(tmp_path / "large.csv", "Asia/Tokyo", 5, ())
    assert "large.csv: there is not enough memory to read it. Split" in capsys.readouterr().err


def test_a_step_that_exhausts_memory_is_no_fault_in_pvledger():
    result = failure(Station.model_construct(id="a"), MemoryError())
    assert (result.status, result.stopped) == ("failed", True)
    assert result.message.startswith("There is not enough memory")
