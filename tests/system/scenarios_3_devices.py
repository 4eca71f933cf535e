"""A USB gadget with a TrueRNG's id, and /dev/hwrng."""

import json
import time

from system.guest import PATIENCE
from system.installed import BOARD, CONFIG, FETCHBIT, ROLL, URANDOM

BY_ID = "/dev/serial/by-id/*TrueRNG*"
TALLY = "/tmp/tally.json"
PROMETHEUS = """
global: {scrape_interval: 1s, evaluation_interval: 1s}
rule_files: [/usr/share/fetchbit/systemd/fetchbit-alerts.yml]
scrape_configs: [{job_name: fetchbit, static_configs: [{targets: ["127.0.0.1:9464"]}]}]
"""
QUERY = "promtool query instant http://127.0.0.1:9090"


def test_udev_gives_the_board_to_dialout_and_modemmanager_leaves_it(guest, service):
    guest.run("systemctl start ModemManager; mmcli --set-logging=DEBUG")
    service.gadget("plug")
    service.wait_for_journal("ttyACM0): port filtered: device is blocklisted", "-u ModemManager")
    assert guest.run("stat -c '%G %a' /dev/ttyACM0") == "dialout 660"
    assert "ID_MM_DEVICE_IGNORE=1" in guest.run("udevadm info /dev/ttyACM0")
    # The other gadget shows that ModemManager is at work, and what taking a port looks like.
    service.gadget("plug", "modem")
    service.wait_for_journal("port grabbed: ttyACM1", "-u ModemManager")
    assert "port grabbed: ttyACM0" not in service.journal("-u ModemManager")
    guest.run("mmcli --set-logging=ERR")
    service.serve_from_board()
    service.roll()


def test_replugs_under_load(guest, service):
    def tally():
        return json.loads(guest.until(f"cat {TALLY}"))

    def wait_for_more(outcome):
        def count():
            return sum(n for name, n in tally().items() if name.startswith(outcome))

        before, deadline = count(), time.monotonic() + PATIENCE
        while count() == before:
            assert time.monotonic() < deadline, tally()
            time.sleep(0.5)

    service.serve_from_board()
    pid = service.show("MainPID")
    load = f"/usr/lib/fetchbit/bin/python /host/inside/load.py {TALLY}"
    guest.run(f"rm -f {TALLY}; systemd-run --unit=scenario-load --uid=alice {load}")
    for _ in range(4):
        wait_for_more("ok")
        service.gadget("unplug")
        wait_for_more("SourceUnavailable")
        service.gadget("plug")
    wait_for_more("ok")
    outcomes = tally()
    assert {name.partition(":")[0] for name in outcomes} == {"ok", "SourceUnavailable"}
    assert not [name for name in outcomes if "no permission" in name]
    assert service.show("MainPID") == pid


def test_an_unplugged_board_stops_hardware_clients_alone_and_prometheus_alerts(guest, service):
    guest.write(CONFIG, f'metrics = "127.0.0.1:9464"\n{BOARD}{URANDOM}fallback = true\n')
    service.gadget("plug")
    service.follow_manual("fetchbit-network.conf")
    guest.write("/tmp/prometheus.yml", PROMETHEUS)
    options = "--config.file=/tmp/prometheus.yml --storage.tsdb.path=/tmp/series"
    guest.run(f"systemd-run --unit=scenario-prometheus prometheus {options}")
    hardware = f"{FETCHBIT} --hardware"
    guest.until(f"{hardware} status --check")
    guest.run(f"{hardware} bytes 1000 >/dev/null", user="alice")
    guest.until(f"{QUERY} fetchbit_serving_hardware | grep '=> 1'")
    assert guest.run(f"{QUERY} 'ALERTS{{alertstate=\"firing\"}}'") == ""

    service.gadget("unplug")
    assert "no hardware serves" in guest.refused(f"{hardware} bytes 20000000 >/dev/null")
    assert "no hardware serves" in guest.refused(f"{hardware} status --check")
    service.roll()
    guest.run(f"systemd-run --unit=scenario-waiter {hardware} --wait bytes 64")
    guest.until(f"{QUERY} 'ALERTS{{alertstate=\"firing\"}}' | grep FetchbitOnFallback")
    assert service.show("ActiveState", "scenario-waiter") == "active"
    service.gadget("plug")
    service.wait_for("ActiveState", "inactive", "scenario-waiter")  # and not "failed"


def test_a_board_that_udev_has_not_seen_yet_is_not_called_forbidden(guest, service):
    guest.write(CONFIG, f'{BOARD}target = "/dev/ttyACM0"\n')
    guest.run("systemctl restart fetchbit")  # replugs may have used up the log's rate limit
    service.wait_for_journal("does not exist")
    service.mark_journal()
    guest.run("udevadm settle; udevadm control --stop-exec-queue")
    service.gadget("plug")
    service.wait_for_journal("source truerng")
    assert "udev has yet to" in service.journal()
    guest.run("udevadm control --start-exec-queue")
    service.wait_for("StatusText", "Serving from truerng")


def test_a_board_that_is_forbidden_is_called_so(guest, service):
    service.gadget("plug")
    guest.until("udevadm settle; chgrp disk /dev/ttyACM0")
    service.configure(BOARD)
    assert "no permission to open /dev/ttyACM0" in guest.refused(ROLL, user="alice")


def test_a_board_that_comes_back_under_another_name(guest, service):
    service.serve_from_board()
    link = guest.until(f"ls {BY_ID}")
    service.gadget("unplug")
    service.wait_for("StatusText", "No source can serve")
    service.gadget("plug", "modem")
    guest.until("udevadm info /dev/ttyACM0 | grep ID_MODEL=Modem")
    service.gadget("plug")
    service.wait_for("StatusText", "Serving from truerng")  # found by its id
    assert guest.until(f"readlink -e {link}") == "/dev/ttyACM1"
    service.configure(f'{BOARD}target = "{link}"\n')
    service.wait_for("StatusText", "Serving from truerng:/dev/serial")
    service.roll()


def test_check_says_how_to_get_the_board_from_the_service(guest, service):
    check = "fetchbitd check truerng,stall=120 --samples 100000 --seconds 120"
    service.serve_from_board()
    assert "systemctl stop fetchbit.socket" in guest.refused(check)
    service.follow_manual("systemctl stop fetchbit.socket")
    guest.refused("fetchbit --timeout 1 status", user="alice")
    assert service.show("ActiveState") == "inactive"
    guest.run(check)


def test_hwrng_with_the_manuals_rule(guest, service):
    service.follow_manual("hw_random")
    guest.until("stat -c %G /dev/hwrng | grep dialout")
    service.configure('[[source]]\nkind = "file"\ntarget = "/dev/hwrng"\nstall = 120\n')
    service.wait_for("StatusText", "Serving from file:/dev/hwrng")
    service.roll()
