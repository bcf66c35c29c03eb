"""Failures that are explained by one message, without a traceback."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from numbers import Integral

EXIT_FAILURE = 1
EXIT_BAD_INPUT = 2
EXIT_STOPPED = 75


class ExplainedError(Exception):
    """A failure whose message says all that the user needs."""

    exit_status = EXIT_FAILURE
    # Set when every rank raises the same error, so the job can end without an abort.
    on_every_rank = False


class InputError(ExplainedError, ValueError):
    """A setting, a file or a user's function cannot be used."""

    exit_status = EXIT_BAD_INPUT


class StallError(ExplainedError, TimeoutError):
    """Another rank did not answer within the time limit."""


class StorageError(ExplainedError):
    """A checkpoint or a result could not be written."""


class StoppedError(ExplainedError):
    """The run was asked to stop, and has written its checkpoint."""

    exit_status = EXIT_STOPPED


@contextmanager
def blaming(culprit: object) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{culprit}: {error}") from None


def fault_at(rank: int, step: int, cause: object) -> InputError:
    """Steps count from 1 here, as users see them, and 0 is the set-up."""
    return InputError(f"rank {rank}, {f'step {step}' if step else 'before step 1'}: {cause}")


def require(condition: object, message: str) -> None:
    if not condition:
        raise InputError(message)


def require_whole(name: str, value: object, least: float = 1) -> None:
    whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not (whole and int(value) >= least):  # type: ignore[call-overload]
        bound = f" of at least {least}" if least >= 0 else ""
        raise InputError(f"{name} must be a whole number{bound}, not {value!r}")


def require_choice(name: str, value: object, choices: Iterable[object]) -> None:
    choices = list(choices)
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(str, choices))}, not {value!r}")


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message that offers the known word nearest to `word`, if one is near."""
    from difflib import get_close_matches

    nearest = get_close_matches(word.lower(), list(known), n=1)
    return f"; did you mean {nearest[0]}?" if nearest else ""


def differences(first: Mapping[str, object], second: Mapping[str, object], wording: str) -> str:
    """Every key on which two descriptions differ; `wording` formats the key and both values."""
    return "; ".join(
        wording.format(key, repr(first.get(key))[:80], repr(second.get(key))[:80])
        for key in {**first, **second}
        if first.get(key) != second.get(key)
    )
