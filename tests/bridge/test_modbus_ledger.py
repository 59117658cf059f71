import random
from collections import deque

from hypothesis import given, settings
from hypothesis import strategies as st
from pymodbus.framer import FramerRTU

from wearline_bridge.modbus.ledger import LATEST_REPLY_S, Ledger, could_answer, marker_for
from wearline_bridge.modbus.plan import Request

FIRST, SECOND = Request(1, "holding", 0, 1), Request(1, "holding", 10, 1)


def sealed(body):
    return body + FramerRTU.compute_CRC(body).to_bytes(2)


def reply_to(request):
    """Each register holds its address."""
    words = b"".join(address.to_bytes(2) for address in range(request.address, request.end))
    return sealed(bytes([request.device, 3, len(words)]) + words)


def test_a_request_waits_until_its_lookalike_is_settled_or_given_up():
    ledger = Ledger()
    ledger.enter(FIRST, deadline=1)
    assert ledger.is_safe(FIRST, 2)
    assert ledger.is_safe(Request(2, "holding", 10, 1), 2)
    assert not ledger.is_safe(SECOND, 2)
    assert ledger.is_safe(SECOND, 1 + LATEST_REPLY_S)


def test_the_answer_to_a_marker_settles_all_before_it():
    ledger = Ledger()
    for request in FIRST, FIRST, marker_for(SECOND):
        ledger.enter(request, deadline=1)
    ledger.feed(reply_to(marker_for(SECOND)))
    assert ledger.is_safe(SECOND, 2)


@settings(derandomize=True, deadline=None, database=None)
@given(noise=st.binary(max_size=600), size=st.integers(1, 300))
def test_a_reply_is_found_behind_any_noise_in_any_chunks(noise, size):
    ledger = Ledger()
    ledger.enter(FIRST, deadline=1)
    data = noise + reply_to(FIRST)
    found = [r for at in range(0, len(data), size) for r in ledger.feed(data[at : at + size])]
    assert found == [reply_to(FIRST)]


def test_endless_noise_and_silence_do_not_grow_the_ledger():
    ledger, chance = Ledger(), random.Random(1)
    for second in range(200):
        ledger.is_safe(FIRST, second)
        ledger.enter(FIRST, second)
    for _ in range(20):
        ledger.feed(chance.randbytes(1000))
    assert len(ledger._entries) <= LATEST_REPLY_S + 1
    assert len(ledger._received) <= 255


def test_no_mix_of_lost_late_and_refused_replies_gives_another_registers_value():
    requests = [FIRST, SECOND, Request(1, "holding", 20, 2), Request(1, "holding", 30, 2)]
    chance, ledger, on_their_way = random.Random(2), Ledger(), deque()
    accepted = 0
    for _ in range(5000):
        wanted = chance.choice(requests)
        asked = wanted if ledger.is_safe(wanted, 0) else marker_for(wanted)
        ledger.enter(asked, deadline=1)
        on_their_way += chance.choice([[], [sealed(b"\x01\x83\x06")], *[[reply_to(asked)]] * 4])
        while on_their_way and chance.random() < 0.7:
            for reply in ledger.feed(on_their_way.popleft()):
                if asked is wanted and reply[1] == 3 and could_answer(reply, wanted):
                    assert reply == reply_to(wanted)
                    accepted += 1
    assert accepted > 500
