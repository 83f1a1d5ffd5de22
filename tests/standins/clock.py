from datetime import timedelta


class Clock:
    """Time that passes only when somebody sleeps or the test moves it."""

    def __init__(self, time):
        self.time = time
        self.sleeps = []

    def now(self):
        return self.time

    def sleep(self, seconds):
        self.sleeps.append(seconds)
        self.advance(seconds=seconds)

    def advance(self, **duration):
        self.time += timedelta(**duration)
