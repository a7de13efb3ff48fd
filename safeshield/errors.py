"""The errors that safeshield raises."""


class SafeShieldError(Exception):
    """Base of every error that safeshield raises on purpose."""


class InputError(SafeShieldError, ValueError):
    """An argument, a setting or a file is wrong. The message names it."""


class MissingExtraError(SafeShieldError, ImportError):
    """An optional dependency is not installed. The message gives the command that installs it."""
