"""The package's first installation, by the manual."""

import subprocess

from system.installed import ROLL


def test_it_is_enabled_and_has_the_c_kernel(guest, service):
    assert guest.run("systemctl is-enabled fetchbit fetchbit.socket").split() == ["enabled"] * 2
    optional = guest.refused("systemctl is-enabled fetchbit-egd.socket fetchbit-feed-kernel.timer")
    assert optional.split() == ["disabled"] * 2
    assert service.status()["kernel"] == "c"


def test_it_needs_no_pip_or_compiler_and_names_no_place_of_its_build(guest, service):
    needed = guest.run("dpkg-query --show --showformat='${Depends}' fetchbit")
    assert not [name for name in ("pip", "venv", "gcc ", "-dev") if name in needed]
    guest.refused("grep -rlI debian/fetchbit /usr/lib/fetchbit /usr/bin/fetchbit*")
    assert "/etc/fetchbit/fetchbit.toml" in guest.run("dpkg-query --status fetchbit")


def test_lintian_finds_nothing_that_is_not_explained(guest):
    command = ["lintian", "--fail-on=error,warning", *guest.shared.glob("dist/*.deb")]
    found = subprocess.run(command, capture_output=True, text=True)
    assert found.returncode == 0, found.stdout + found.stderr


def test_the_commands_have_manual_pages_and_completions(guest, service):
    assert "--hardware" in guest.run("man fetchbit", user="bob")
    assert "fetchbit status --watch" in guest.run("man fetchbit status", user="bob")
    assert "--samples" in guest.run("man fetchbitd check", user="bob")
    complete = """
        . /usr/share/bash-completion/completions/fetchbit
        COMP_WORDS=(fetchbit shu) COMP_CWORD=1; _fetchbit_completion fetchbit; echo $COMPREPLY
    """
    assert guest.run(complete, user="bob") == "shuffle"
    guest.run("rm -rf units; fetchbitd units units", user="bob")
    guest.run("diff -r ~bob/units /usr/share/fetchbit/systemd")


def test_only_the_group_may_draw(guest, service):
    service.roll()
    assert "no permission" in guest.refused(ROLL, user="bob")


def test_each_user_sees_one_account_and_root_sees_all(guest, service):
    def users(**who):
        return [line.split()[0] for line in guest.run("fetchbit status --users", **who).split("\n")]

    guest.run(ROLL)
    service.roll()
    assert users(user="alice") == ["USER", "alice"]
    assert {"root", "alice"} <= set(users())
