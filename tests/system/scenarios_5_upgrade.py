"""Upgrades and removal, of the package and of what install_service.py installs."""

import pytest

from system.installed import CONFIG, ROLL, URANDOM
from system.sources import VERSION

INSTALLER = "python3 install_service.py"
OWN_CONFIG = f"""# mine
listen = ["tcp://127.0.0.1:5757"]
key = "daemon.key_secret"
allow = ["alice.key"]
{URANDOM}[limits]
weights = 4321
"""
RULES = "/etc/udev/rules.d/70-fetchbit.rules"
SETTINGS = "cd /etc/fetchbit; sha256sum *; stat -c '%n %U %G %a' *"
KEYED_ROLL = (
    "fetchbit --timeout 120 --connect tcp://127.0.0.1:5757 --key /etc/fetchbit/alice.key_secret "
    "--server-key /etc/fetchbit/daemon.key draw integers 1 7"
)
LEFT = "find /etc /opt /usr /run /var/lib/dpkg -xdev -name '*fetchbit*' -prune"
EGD = "python3 /host/inside/egd_client.py"
REINSTALL = "dpkg --install /host/dist/*.deb"
FINISH = "dpkg --configure fetchbit >/tmp/dpkg.log 2>&1 || cat /tmp/dpkg.log"


def test_an_upgrade_of_the_package_restarts_only_the_daemon_and_not_on_a_bad_file(guest, service):
    guest.run("systemctl enable --now fetchbit-egd.socket")
    pid = service.show("MainPID")
    guest.write(CONFIG, "colour = 1\n")
    assert "Nothing was restarted" in guest.refused(REINSTALL)
    service.roll()
    assert service.show("MainPID") == pid
    guest.write(CONFIG, f"{URANDOM}[limits]\nweights = 4321")
    assert guest.run(f"{EGD} '{FINISH}'") == "20400 20400"
    assert service.status()["limits"]["weights"] == 4321


def test_the_script_leaves_the_package_alone(guest, service):
    assert "package is installed" in service.in_clone("current", f"! sudo {INSTALLER} --yes")


def test_a_purge_leaves_nothing(guest, service):
    guest.run("systemctl enable --now fetchbit-egd.socket fetchbit-feed-kernel.timer")
    guest.run(f"{EGD} true")
    service.follow_manual("apt purge")
    assert guest.run(LEFT) == ""
    assert guest.run("systemctl list-units --all --no-legend 'fetchbit*'") == ""
    guest.refused("pgrep fetchbit")


@pytest.fixture
def release(guest, system):
    """The last release, as its script installs it, with keys, a drop-in and an edited rule."""
    system.remove()
    system.install_release()
    guest.run(f"""
        cd /etc/fetchbit; fetchbitd keygen daemon; fetchbitd keygen alice
        chgrp fetchbit daemon.key_secret; chmod 640 daemon.key_secret
        echo '# mine' >>{RULES}
        install -Dm644 -t /etc/systemd/system/fetchbit.service.d \
            /opt/fetchbit/share/fetchbit/systemd/fetchbit-network.conf
    """)
    guest.write(CONFIG, OWN_CONFIG)
    guest.run("systemctl daemon-reload; systemctl restart fetchbit")
    guest.run("systemctl enable --now fetchbit-egd.socket")
    return system


def assert_the_release_survives(guest, release, attempt):
    """The old version serves on, and is still there for a restart."""
    guest.write(CONFIG, "colour = 1\n")
    assert "colour" in attempt()
    release.roll()
    guest.write(CONFIG, OWN_CONFIG)
    guest.run("systemctl restart fetchbit")
    assert release.status()["version"] != VERSION


def assert_upgraded(guest, release, settings):
    status = release.status()
    assert (status["version"], status["kernel"], status["limits"]["weights"]) == (
        VERSION,
        "c",
        4321,
    )
    assert guest.run(SETTINGS) == settings
    assert guest.run(KEYED_ROLL) in set("123456")
    assert guest.run("find /etc -name '*fetchbit*.saved*'") == f"{RULES}.saved"
    assert release.show("NeedDaemonReload") == "no"
    units = "fetchbit fetchbit.socket fetchbit-egd.socket fetchbit-feed-kernel.timer"
    assert guest.run(f"systemctl is-enabled {units}").split() == [*["enabled"] * 3, "disabled"]


def test_the_package_takes_over_from_the_scripts_install_of_the_release(guest, release):
    settings = guest.run(SETTINGS)
    assert_the_release_survives(guest, release, lambda: guest.refused(REINSTALL))
    assert guest.run(f"{EGD} '{FINISH}'") == "20400 20400"
    assert_upgraded(guest, release, settings)
    assert guest.run("find /opt /usr/local -name '*fetchbit*'") == ""
    assert guest.run("find /etc/systemd -xtype l -o -type f -name 'fetchbit*.s*'") == ""
    assert release.show("FragmentPath") == "/lib/systemd/system/fetchbit.service"
    release.follow_manual("apt purge")
    assert guest.run("ls /etc/fetchbit | grep -vc key || true") == "0"  # keys are not the package's


def test_the_script_upgrades_the_release(guest, release):
    settings = guest.run(SETTINGS)
    refused = f"! sudo {INSTALLER} --yes"
    assert_the_release_survives(guest, release, lambda: release.in_clone("current", refused))
    release.install_by_script()
    assert_upgraded(guest, release, settings)
    assert guest.run("ls /opt") == "fetchbit"


def test_the_script_shows_its_plan_installs_and_removes(guest, system):
    system.remove()
    plan = system.in_clone("current", f"CC=no-compiler {INSTALLER} --dry-run")
    assert "write /etc/systemd/system/fetchbit.service" in plan
    assert "Warning: there is no C compiler" in plan
    assert "needs root" in guest.refused(f"cd clone; {INSTALLER} --yes", user="alice")
    declined = guest.refused(f"cd clone; echo n | sudo {INSTALLER}", user="alice")
    assert "nothing was done" in declined
    assert "Warning" not in declined
    assert guest.run(LEFT) == ""

    system.install_by_script()
    assert guest.run(ROLL, user="alice") in set("123456")
    assert guest.run("find ~alice ! -user alice") == ""
    guest.run("/opt/fetchbit/bin/pip --version; rm -rf units; fetchbitd units units", user="bob")
    guest.run("diff -r ~bob/units /opt/fetchbit/share/fetchbit/systemd")

    guest.run("systemctl enable --now fetchbit-egd.socket fetchbit-feed-kernel.timer")
    system.follow_manual("--remove")
    assert guest.run(LEFT) == "/etc/fetchbit"
    assert guest.run("systemctl list-units --all --no-legend 'fetchbit*'") == ""
    guest.refused("pgrep fetchbit")
    assert "not installed" in system.in_clone("current", f"{INSTALLER} --remove")
