"""The five papers: their inputs, their printed values and their claims."""
