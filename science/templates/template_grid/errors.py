"""The failure that the command line reports without a traceback."""


class InputError(Exception):
    """A file that the user supplies is missing or unusable. The message gives the mend."""
