"""From the forms that ``X`` can take to recordings and windows, and checks of those."""
