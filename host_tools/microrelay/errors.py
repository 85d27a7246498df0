"""The failures a user can meet, each with its exit status."""


class MicrorelayError(Exception):
    """A failure explained in a line or two: the file, the field and the cure."""

    exit_status = 1


class InputError(MicrorelayError):
    """A file or an argument is wrong."""

    exit_status = 2


class TargetError(MicrorelayError):
    """The simulator, emulator or board failed."""

    exit_status = 3
