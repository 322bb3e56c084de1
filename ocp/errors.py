"""The errors that a user can cause, each with the command's exit status."""

import difflib
from collections.abc import Iterable


class OcpError(Exception):
    """Base of every error that `ocp` raises on purpose."""

    exit_status = 1


class InputError(OcpError, ValueError):
    """A scenario, table, model or option is wrong."""

    exit_status = 2


class InfeasibleError(OcpError):
    """No schedule that keeps the limits and caps was found."""

    exit_status = 3


class OcpWarning(UserWarning):
    """Something in the input or the result deserves a look."""


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that names the nearest known word, or lists the choices."""
    choices = list(known)
    folded = {choice.casefold(): choice for choice in choices}
    near = difflib.get_close_matches(word.casefold(), folded, n=1, cutoff=0.6)
    if near:
        return f"Did you mean '{folded[near[0]]}'?"
    return f"Choose from: {', '.join(choices[:30])}{', ...' if len(choices) > 30 else ''}."
