"""How the engine calls an R plug-in: with R's own values, and for several replications at once."""

from collections.abc import Mapping, Sequence
from typing import Any

from simstudy.engine.r.functions import Receivers, RFunction
from simstudy.engine.r.replies import Reply
from simstudy.engine.r.to_r import Encoded
from simstudy.errors import innermost


class RCaller:
    """Calls an R function. What it returns is an RValue, which Python need not read."""

    def __init__(self, function: Any) -> None:
        self.function: RFunction = innermost(function)
        self.receivers = Receivers()
        self._function = function

    @classmethod
    def of(cls, function: Any) -> "RCaller | None":
        """Return the caller of a plug-in's function, or None if it is not written in R."""
        is_in_r = isinstance(innermost(function), RFunction) and not getattr(function, "args", ())
        return cls(function) if is_in_r else None

    @property
    def keeps_state(self) -> bool:
        return self.function.session.keeps_state

    def hand_to(self, receivers: Sequence["RCaller | None"]) -> None:
        """Say which plug-ins get this one's values; None stands for one in Python."""
        sessions = {receiver.function.session for receiver in receivers if receiver}
        self.receivers = Receivers(None in receivers, bool(sessions - {self.function.session}))

    def prepare(self, arguments: Sequence[Any], keywords: Mapping[str, Any]) -> Encoded:
        preset = getattr(self._function, "keywords", {})  # of a functools.partial
        return self.function.prepare(arguments, {**preset, **keywords})

    def ask(self, calls: Sequence[Encoded]) -> list[Reply]:
        return self.function.ask(calls, self.receivers)

    def call_one(self, /, *arguments: Any, **keywords: Any) -> Any:
        [reply] = self.ask([self.prepare(arguments, keywords)])
        return reply.result()

    def call_many(self, calls: Sequence[tuple[Sequence[Any], Mapping[str, Any]]]) -> list[Reply]:
        return self.ask([self.prepare(*call) for call in calls])
