"""`combine=xor`."""

import numpy as np
import pytest

from fetchbit import InvalidRequest
from fetchbit_drivers import HardwareSupply, NoSource, parse_spec
from fetchbitd import Local
from fetchbitd.service.config import ConfigError, load
from support.sources import SLACK, Wire, noise, reaches, supplied, take, take_all, until


def xor(*parts):
    length = min(map(len, parts))
    return np.bitwise_xor.reduce([np.frombuffer(part, "u1", length) for part in parts]).tobytes()


def test_the_xor_of_all_is_served_until_one_ends(capture):
    parts = [noise(length, length) for length in (200_000, 150_001, 170_000)]
    specs = [f"file:{capture(part, str(n))}" for n, part in enumerate(parts)]
    with supplied(*specs, combine="xor") as supply:
        assert take(supply, 7) + take_all(supply)[0] == xor(*parts)
        assert supply.is_spent() and not any(source["serving"] for source in supply.status())
        assert {source["bytes_used"] for source in supply.status()} == {150_001}
        assert "combine=xor needs file:" in supply.status()[0]["reason"]


def test_none_serves_alone_but_a_fallback_does(tmp_path, capture):
    link, spare, good, other = tmp_path / "port", noise(9000, 1), noise(9000, 2), noise(9000, 3)
    specs = f"serial:{link},stall={SLACK}", f"file:{capture(other, 'other')}"
    with supplied(*specs, f"file:{capture(spare)},fallback=true", combine="xor") as supply:
        assert take(supply, 100) == spare[:100]
        with Wire(link) as wire:
            wire.send(good)
            reaches(supply, "ok")
            assert take(supply, 100) == xor(good, other)[:100]
            assert supply.peek() and supply.origins() == ("serial", "stored")
            wire.send(bytes(3000))
            reaches(supply, "failed", "quarantined")
            assert take(supply, 100) == spare[100:200]


def test_it_is_hardware_only_if_every_part_is():
    with Wire() as one, Wire() as two:
        specs = [f"serial:{wire.path},stall={SLACK}" for wire in (one, two)]
        with supplied(*specs, combine="xor") as supply:
            one.send(noise(5000, 1))
            two.send(noise(5000, 2))
            assert take(HardwareSupply(supply), 2000) == xor(noise(2000, 1), noise(2000, 2))
            supply.reconfigure(map(parse_spec, (specs[0], "urandom")), "xor")
            assert until(supply.peek) and supply.origins() == ("serial", "urandom")
            assert sum(s["rate"] for s in supply.status()) <= supply._readers[0].rate
            with pytest.raises(NoSource):
                HardwareSupply(supply).peek()


def test_copies_do_not_cancel_into_zeros(capture):
    with supplied(
        *(f"replay:{capture(noise(99), name)}" for name in "ab"), combine="xor"
    ) as supply:
        until(supply.available)
        assert not supply.peek()
        served, reason = take_all(supply)
        assert served == b"" and "give the same bytes" in reason


def test_local_and_the_configuration_take_it(capture):
    specs = [f"replay:{capture(noise(99, seed), str(seed))}" for seed in range(2)]
    with Local(specs, combine="xor") as local:
        assert local.bytes(50) == xor(noise(99, 0), noise(99, 1))[:50]
    for source, how, words in [(specs, "sum", "must be xor"), ("urandom", "xor", "two or more")]:
        with pytest.raises(InvalidRequest, match=words):
            Local(source, combine=how)
    table = b'[[source]]\nkind = "urandom"\n'
    assert load(capture(b'combine = "xor"\n' + 2 * table)).combine == "xor"
    with pytest.raises(ConfigError, match="two or more"):
        load(capture(table), combine="xor")
