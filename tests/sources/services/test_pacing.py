from billing.sources.services.pacing import MemoryPacing


def test_slots_queue_up_by_key(clock):
    pacing = MemoryPacing(clock.now)

    assert [pacing.reserve(key, 60) for key in "aaba"] == [0, 60, 0, 120]
    clock.advance(seconds=170)
    assert [pacing.reserve(key, 60) for key in "ab"] == [10, 0]


def test_a_hold_lengthens_a_wait_and_never_shortens_one(clock):
    pacing = MemoryPacing(clock.now)
    pacing.hold("a", 90)
    pacing.hold("a", 5)

    assert pacing.reserve("a", 60) == 90
