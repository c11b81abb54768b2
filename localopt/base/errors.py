"""What can go wrong with a table, a fit or a saved file."""


class LocaloptError(ValueError):
    """An input or a setting cannot be used. The message says which, and what to do."""


class TableError(LocaloptError):
    """A table of policies is wrong or ambiguous."""


class FitError(LocaloptError):
    """A rule cannot be fitted to a menu."""


class SavedFileError(LocaloptError):
    """A saved posterior or a checkpoint is damaged, too new, or from other inputs."""


class LocaloptWarning(UserWarning):
    """The result stands, but rests on something that the user should know of."""
