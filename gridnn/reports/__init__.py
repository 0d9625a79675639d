"""A result becomes tables, figures, a page and TensorBoard events."""
