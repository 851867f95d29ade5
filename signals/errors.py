"""The one exception that users are meant to see."""


class BmuiError(Exception):
    """A problem that the user can fix. The message gives the cause and the remedy."""
