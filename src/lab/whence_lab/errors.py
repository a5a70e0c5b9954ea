"""The one exception that whence-lab shows to its user."""


class LabError(Exception):
    """Says what failed, where, and what to do."""
