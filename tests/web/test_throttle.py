from datetime import UTC, datetime, timedelta

from billing.web.throttle import Throttle

NOON = datetime(2024, 1, 1, 12, tzinfo=UTC)


def admitted(throttle, attempts):
    return sum(throttle.admit(name, address, NOON) is None for name, address in attempts)


def test_one_address_cannot_try_many_names_nor_many_addresses_one_name():
    assert admitted(Throttle(), ((str(n), "here") for n in range(99))) == 25
    assert admitted(Throttle(), (("desk", str(n)) for n in range(99))) == 50


def test_a_stranger_elsewhere_does_not_lock_the_user_out():
    throttle = Throttle()
    assert admitted(throttle, [("desk", "there")] * 99) == 5
    assert throttle.admit("desk", "here", NOON) is None
    assert throttle.admit("desk", "there", NOON + timedelta(minutes=4)) == timedelta(minutes=11)


def test_signing_in_as_oneself_does_not_forgive_guesses_at_another():
    throttle = Throttle()
    admitted(throttle, [("desk", "here")] * 5 + [("own", "here")])
    throttle.forgive("own", "here")
    assert admitted(throttle, [("desk", "here")]) == 0
    assert admitted(throttle, [("own", "here")] * 9) == 5
