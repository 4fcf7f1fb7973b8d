"""The base of every error that is meant for the user."""


class DraglinkError(Exception):
    """A refusal or a failure. Its text is a sentence with the cause and the remedy."""
