"""Keeping background work to a share of one core."""


class DutyCycle:
    """Work may go on without a rest while it uses up what idle time has saved, which is `burst_s` at most."""

    def __init__(self, share: float, burst_s: float) -> None:
        self._share, self._burst_s = share, burst_s
        self._saved_s, self._at_s = burst_s, float("-inf")

    def rest_s(self, started_s: float, ended_s: float) -> float:
        """How long to rest after a piece of work. The times are those of a monotonic clock."""
        saved_s = min(self._burst_s, self._saved_s + self._share * (started_s - self._at_s))
        self._saved_s, self._at_s = saved_s - (1 - self._share) * (ended_s - started_s), ended_s
        return max(0.0, -self._saved_s / self._share)
