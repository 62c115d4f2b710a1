"""The private folder that compiled kernels are kept in."""

import os
import stat
from concurrent.futures import ThreadPoolExecutor

import pytest

import jaxprice as jp
from jaxprice.runtime.internals import disk_cache
from jaxprice.runtime.internals.store import Store

pytestmark = pytest.mark.skipif(os.name == "nt", reason="Windows has no modes")


@pytest.fixture
def store(tmp_path, monkeypatch):
    monkeypatch.setattr(disk_cache, "store", None)  # so that the suite's own comes back
    return Store(jp.keep_compiled(tmp_path / "kept"), most_bytes=3500)


def written(store, key, content=b"x" * 1000):
    before = set(store.folder.iterdir())
    store.write(key, content)
    (path,) = set(store.folder.iterdir()) - before
    return path


def test_the_folder_and_its_entries_are_private(store):
    path = written(store, "a", b"code")
    assert [stat.S_IMODE(made.stat().st_mode) for made in (store.folder, path)] == [0o700, 0o600]
    assert (store.read("a"), store.read("b")) == (b"code", None)


@pytest.mark.parametrize("damage", [lambda _: b"", lambda whole: whole[:500], lambda whole: whole[:-1] + b"y"])
def test_a_damaged_entry_is_not_read(store, damage):
    path = written(store, "a")
    path.write_bytes(damage(path.read_bytes()))
    assert store.read("a") is None


def test_an_entry_under_another_name_is_not_read(store):
    written(store, "a").replace(written(store, "b"))
    assert store.read("b") is None


def test_only_a_private_plain_file_is_read(store, tmp_path):
    path = written(store, "a")
    path.chmod(0o620)
    assert store.read("a") is None
    path.chmod(0o600)
    assert store.read("a")
    path.symlink_to(path.replace(tmp_path / "elsewhere"))
    assert store.read("a") is None
    path.unlink()
    os.mkfifo(path, 0o600)
    assert store.read("a") is None
    store.write("a", b"mended")
    assert store.read("a") == b"mended"


@pytest.mark.parametrize("fault", ["mode", "owner"])
def test_a_folder_that_is_open_to_others_is_not_used(store, monkeypatch, fault):
    path = written(store, "a")
    if fault == "mode":
        store.folder.chmod(0o750)
    else:
        monkeypatch.setattr(os, "geteuid", lambda: path.stat().st_uid + 1)
    store.write("b", b"more")
    assert (store.read("a"), list(store.folder.iterdir())) == (None, [path])
    with pytest.raises(jp.JaxpriceError, match=r"open to other users.*mode 700"):
        jp.keep_compiled(store.folder)
    monkeypatch.setattr(disk_cache, "_usual_folder", lambda: store.folder)
    assert (jp.keep_compiled(), disk_cache.store) == (None, None)


def test_a_folder_that_cannot_be_made_is_no_error(store, write):
    assert jp.keep_compiled(write("a-file", "") / "kept") is None
    with pytest.raises(jp.JaxpriceError, match="should be a path"):
        jp.keep_compiled(True)


def test_what_was_used_longest_ago_goes_first_and_strangers_stay(store):
    of_jax, scratch, stranger = (
        store.folder / name for name in (f"jit_fit-{'0' * 64}-cache", "a.kernel-part", "notes")
    )
    for path in (of_jax, scratch, stranger):
        path.write_bytes(b"x" * 300)
        os.utime(path, (1, 1))
    for second, key in enumerate("abc", 2):
        os.utime(written(store, key), (second, second))
    store.read("a")
    store.write("d", b"x" * 1000)
    assert [key for key in "abcd" if store.read(key)] == ["a", "c", "d"]
    assert [path.exists() for path in (of_jax, scratch, stranger)] == [False, False, True]


def test_readers_beside_writers_see_only_whole_entries(store):
    contents = [bytes([number]) * 3000 for number in range(200)]

    def write_and_read(content):
        store.write("a", content)
        return store.read("a")

    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(write_and_read, contents)) <= set(contents)
    assert len(list(store.folder.iterdir())) == 1
