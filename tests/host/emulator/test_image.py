import hashlib
import io
import urllib.error

import pytest

from microrelay.emulator import EmulatorUnavailable, image

pytest.importorskip("rp2040py")
CONTENT = b"UF2\n\x57\x51\x5d\x9e".ljust(512, b"\0")


@pytest.fixture
def server(monkeypatch, tmp_path):
    """An empty cache, and a list of what the mocked download will give."""
    answers = []

    def urlopen(url, timeout):
        answer = answers.pop(0)
        if isinstance(answer, Exception):
            raise answer
        return io.BytesIO(answer)

    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.delenv("MICRORELAY_UF2", raising=False)
    monkeypatch.setattr(image.urllib.request, "urlopen", urlopen)
    monkeypatch.setattr(image, "SHA256", hashlib.sha256(CONTENT).hexdigest())
    return answers


def test_downloads_once_and_again_if_the_cached_copy_is_damaged(server):
    server += [CONTENT, CONTENT]
    path = image.find_image()
    assert image.find_image() == path
    assert len(server) == 1
    path.write_bytes(CONTENT[:100])
    assert image.find_image().read_bytes() == CONTENT


@pytest.mark.parametrize(
    ("answer", "reason"), [(b"<html>", "SHA-256"), (urllib.error.URLError("offline"), "cannot download")]
)
def test_a_failed_download_keeps_nothing_and_names_the_cure(server, tmp_path, answer, reason):
    server.append(answer)
    with pytest.raises(EmulatorUnavailable, match=f"{reason}.*MICRORELAY_UF2"):
        image.find_image()
    assert not list(tmp_path.rglob("*.uf2"))


def test_the_environment_comes_first(server, monkeypatch, tmp_path):
    chosen = tmp_path / "mine.uf2"
    monkeypatch.setenv("MICRORELAY_UF2", str(chosen))
    with pytest.raises(EmulatorUnavailable, match="not a whole UF2"):
        image.find_image()
    chosen.write_bytes(CONTENT)
    assert image.find_image() == chosen
