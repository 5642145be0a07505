"""What reading a file warns of."""


class ConversionWarning(UserWarning):
    """Something in another program's file, or in a workbook, is not carried over."""
