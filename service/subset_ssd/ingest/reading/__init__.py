"""The one reader: any file in, a table of cells out, with its dates and numbers understood."""
