"""What Triplet raises and warns of. The messages are those of the `triplet` command."""

import re


class TripletError(Exception):
    """The base of every exception that Triplet raises."""

    def __init__(self, message: str) -> None:
        super().__init__(message)
        flags = dict.fromkeys(re.findall(r"(?<= --)[a-z][a-z-]+", message))
        if notes := [f"In Python, --{it} is the keyword {it.replace('-', '_')}=." for it in flags]:
            notes += ["The columns of a list are keywords too."] if "list" in flags else []
            self.__notes__ = [" ".join(notes)]


class InputError(TripletError, ValueError):
    """A spectrum, a file or a keyword cannot be used."""


class RecipeError(InputError):
    """A recipe does not exist, or has a setting that is unknown or out of range."""


class ServiceError(TripletError):
    """The coordinator has refused a call, or has not answered."""


class AccessError(ServiceError):
    """The token is missing or wrong, or its role may not make the call."""


class RunError(ServiceError):
    """A run has failed, or was cancelled."""


class InternalError(TripletError):
    """Triplet itself has failed, which is a bug."""


class TripletWarning(UserWarning):
    """Something had to be assumed, was left out, or may make a velocity wrong."""
