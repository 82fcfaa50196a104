"""Results laid out as tables: their columns, their headings and the notes below them."""
