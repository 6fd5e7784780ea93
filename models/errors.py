"""The exception hierarchy. `kind` is stable: it becomes the problem's `type` over HTTP."""


class VoltpathError(Exception):
    """A fault whose message is written for the user: it names the cause and the mend."""

    kind = "error"


class InputError(VoltpathError):
    kind = "invalid-request"


class MissingColumnError(InputError):
    kind = "missing-column"


class TooLittleHistoryError(InputError):
    kind = "too-little-history"


class UncoveredHorizonError(InputError):
    kind = "uncovered-horizon"


class UnknownModelError(InputError):
    kind = "unknown-model"


class UnknownStudyError(InputError):
    kind = "unknown-study"


class ContradictoryQuotesError(InputError):
    kind = "contradictory-quotes"


class NotFiniteError(VoltpathError):
    kind = "not-finite"


class LimitError(InputError):
    kind = "limit-exceeded"
