"""From a file or a DataFrame, however it was saved, to dated columns of numbers."""
