"""One reader for each file format. Each gives a plain table or a matrix."""
