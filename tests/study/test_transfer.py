import io
import zipfile

import pytest

from capgm.errors import CapgmError
from capgm.study.record.store import Store, replace_file
from capgm.study.remote.transfer import pack, unpack
from tests.support.running import record_here, write_study


@pytest.fixture
def copies(tmp_path):
    """A study's file, and two folders that hold its first replicate."""
    path, here, there = write_study(tmp_path), tmp_path / "here", tmp_path / "there"
    record_here(path, here, replicates=1)
    there.mkdir()
    assert unpack(pack(here), Store(there))
    return path, here, there


def test_the_copy_that_is_ahead_wins_whichever_is_sent(copies):
    path, here, there = copies
    record_here(path, there)
    with (here / "records.jsonl").open("a") as records:
        records.write('{"fit":"half a rec')
    assert not unpack(pack(here), Store(there))
    assert unpack(pack(there), Store(here))
    assert len(list(Store(here).records())) == len(list(Store(there).records())) == 8


def test_copies_that_have_both_grown_are_left_alone(copies):
    path, here, there = copies
    record_here(path, here, methods=["mean"])
    record_here(path, there, methods=["shifted"])
    before = pack(here)
    with pytest.raises(CapgmError, match="each hold fits that the other lacks"):
        unpack(pack(there), Store(here))
    assert not unpack(pack(here / "nothing"), Store(here))
    assert unpack(before, Store(here))


def test_traces_and_sources_are_sent_but_models_and_other_paths_are_not(copies):
    _, here, there = copies
    sent = ["traces/0a.npz", "sources/0b.R"]
    for name in [*sent, "models/0a.npz"]:
        replace_file(there / name, b"\xff\0")
    packed = io.BytesIO(pack(there))
    with zipfile.ZipFile(packed, "a") as archive:
        archive.writestr("traces/../../outside.npz", b"")
    assert unpack(packed.getvalue(), Store(here))
    received = {path.relative_to(here).as_posix(): path.read_bytes() for path in here.glob("*/*")}
    assert received == dict.fromkeys(sent, b"\xff\0") and not list(here.parent.glob("outside*"))
