"""The advice that depends on the host. tests/system meets a real udev and a real sandbox."""

import os

from fetchbit_drivers import errors

MOUNTS = """\
20 1 254:0 / / ro - ext4 /dev/vda rw
21 20 254:0 /tmp/systemd-private-1f-fetchbit.service-Ab/tmp /tmp rw - ext4 /dev/vda rw
22 20 0:22 /systemd/inaccessible/dir /home ro - tmpfs tmpfs rw
23 20 0:23 / /run ro - tmpfs tmpfs rw
"""


def test_only_what_systemd_covers_is_hidden(tmp_path, monkeypatch):
    monkeypatch.setattr(errors, "MOUNTS", tmp_path / "mountinfo")
    assert errors.hidden_folder("/tmp/board") is None
    errors.MOUNTS.write_text(MOUNTS)
    paths = ("/tmp/a/board", "/home/a/board", "/tmpx/board", "/run/board")
    assert [errors.hidden_folder(path) for path in paths] == ["/tmp", "/home", None, None]


def test_udev_is_not_awaited_for_a_pty_or_a_file(tmp_path):
    (tmp_path / "file").touch(0o600)
    master, slave = os.openpty()
    with open(master), open(slave):
        for path in (os.ttyname(slave), tmp_path / "file", tmp_path / "gone"):
            assert not errors.awaits_udev(str(path))


def test_the_service_is_suspected_of_a_lock_only_by_others(tmp_path, monkeypatch):
    monkeypatch.setattr(errors, "SERVICE_SOCKET", tmp_path / "socket")
    assert errors.advice_on_a_lock() == ""
    errors.SERVICE_SOCKET.touch()
    assert "systemctl stop fetchbit.socket" in errors.advice_on_a_lock()
    monkeypatch.setenv("SYSTEMD_EXEC_PID", str(os.getpid()))
    assert errors.advice_on_a_lock() == ""
