"""What reading a file warns of."""


class ConversionWarning(UserWarning):
    """Something in another program's file, or in a table, is not carried over."""
