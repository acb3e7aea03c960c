import math

import msgpack
import numpy as np
import pytest

from onboard import InputError
from onboard.traffic.live import LiveTraffic
from onboard.traffic.wire import TrafficUpdate, decode_update, encode_update


def update(speeds, ttl_s):
    return TrafficUpdate(np.array(list(speeds)), np.array(list(speeds.values()), float), ttl_s)


def test_each_speed_expires_or_is_withdrawn_on_its_own():
    live = LiveTraffic(np.full(3, 10.0))
    live.apply(update({0: 0, 1: 0}, 60), 0)
    live.apply(update({2: 4}, 60), 30)
    taken = live.speeds_mps
    live.apply(update({1: math.nan}, 60), 40)
    assert live.speeds_mps.tolist() == [0, 10, 4]
    live.expire(60)
    assert live.speeds_mps.tolist() == [10, 10, 4]
    assert taken.tolist() == [0, 0, 4]


def test_an_update_survives_the_wire(town):
    sent = update({5: 12.5, 7: 0, 9: math.nan}, 300)
    received = decode_update(town, encode_update(town, sent))
    assert received.links.tolist() == [5, 7, 9]
    assert received.speeds_mps == pytest.approx(sent.speeds_mps, nan_ok=True)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"v": 2}, "v = 1"),
        ({"map": "other"}, "for map 'other'"),
        ({"links": b"\xff" * 4}, "not on the map"),
        ({"links": [1]}, "links"),
        ({"links": bytes(8)}, "2 links but 1 speeds"),
        ({"links": bytes(6), "speeds": bytes(3)}, "1.5 links"),
        ({"speeds": b"\xf0\xf0"}, "speeds above"),
        ({"speeds": "fast"}, "speeds"),
        ({"ttl_s": 0}, "ttl_s"),
    ],
)
def test_a_malformed_update_is_refused_whole(town, change, cause):
    good = {"v": 1, "map": town.fingerprint, "ttl_s": 60, "links": bytes(4), "speeds": bytes(2)}
    with pytest.raises(InputError, match=cause):
        decode_update(town, msgpack.packb(good | change))


@pytest.mark.parametrize("data", [b"\xc1", b"{}", b"\x91" * 5000, b"\xdd\xff\xff\xff\xff", b"\x01"])
def test_bytes_that_are_no_update(town, data):
    with pytest.raises(InputError, match="msgpack"):
        decode_update(town, data)
