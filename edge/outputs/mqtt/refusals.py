"""Which kinds of message to offer a broker that refuses some. No I/O: times are arguments."""

import math

from edge.live.outbox import KINDS

FIRST_ROUND_S = 2.0
LAST_ROUND_S = 10.0
OUT_OF_TURN_S = 60.0


class Refusals:
    """`reasons` has the broker's, by kind. `accepted` are the kinds that it has taken since it last began to refuse.

    Refused kinds are tried again in rounds, which outlast a connection: some brokers close it after each refusal. A
    round offers the oldest message first, so that all go in order once the broker allows them. A kind that waits behind
    that message is offered only now and then, in case it alone is allowed.
    """

    def __init__(self) -> None:
        self.reasons: dict[str, str] = {}
        self.accepted: set[str] = set()
        self.count = 0
        self._refused_at: dict[str, float] = {}
        self._in_this_round: set[str] = set()
        self._next_round = -math.inf
        self._wait_s = FIRST_ROUND_S

    def note(self, kind: str, reason: str | None, now: float) -> None:
        """The broker's answer to a message: why it refuses it, or None."""
        if reason is None:
            self.reasons.pop(kind, None)
            self.accepted.add(kind)
            return
        if kind not in self.reasons:
            self.accepted.clear()
        self.reasons[kind] = reason
        self.count += 1
        self._refused_at[kind] = now
        self._in_this_round.add(kind)

    def may_retry(self, kind: str, now: float) -> bool:
        """Whether a round is under way that has not tried this kind yet."""
        return now >= self._next_round and kind not in self._in_this_round

    def kinds(self, now: float) -> set[str]:
        """Those of the outbox to send now."""
        if now < self._next_round:
            return self.accepted.intersection(KINDS)
        kinds = set(KINDS) - self._in_this_round
        if len(kinds) < len(KINDS):
            return {each for each in kinds if each not in self.reasons or now > self._refused_at[each] + OUT_OF_TURN_S}
        return kinds

    def end_round(self, now: float) -> None:
        """Nothing of its `kinds` waits."""
        if not self.reasons:
            self._wait_s = FIRST_ROUND_S
            self._next_round = -math.inf
        elif now >= self._next_round:
            self._next_round = now + self._wait_s
            self._wait_s = min(2 * self._wait_s, LAST_ROUND_S)
        self._in_this_round = set()
