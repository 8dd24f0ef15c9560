"""Errors whose text is written for the user. The command line shows them without a traceback."""


class HeartrelayError(Exception):
    """A job could not be done, for the reason that the message gives."""


class InputError(HeartrelayError, ValueError):
    """A file, array or option is unusable. The message names the place and the cause."""


class StudyError(HeartrelayError):
    """A study cannot go on, or refuses this device."""
