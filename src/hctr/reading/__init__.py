"""Reading lines and pages: the page pipeline, its options and its results."""
