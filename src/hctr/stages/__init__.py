"""One module per stage: a plain function from typed settings and folders to folders."""
