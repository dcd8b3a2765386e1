"""The two ways in which a command fails: the input is wrong, or the run broke."""


class PhasetreeError(Exception):
    """Something that the user should read as a message, not as a traceback."""


class InputError(PhasetreeError, ValueError):
    """Bad input, found before anything ran. The message names the key or file and the cause."""


class RunError(PhasetreeError, RuntimeError):
    """A run could not start or go on. What it had recorded still opens."""
