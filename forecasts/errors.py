"""The one error that means "the input is wrong, not the program"."""


class InputError(ValueError):
    """Bad input. The message names the source, the place and the mend, and is fit to show as it is."""
