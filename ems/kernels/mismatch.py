"""How compiled code tells Python to try another version of a kernel."""


class MismatchError(TypeError):
    """The arguments are not of the types that this version was compiled for. Nothing has been run."""
