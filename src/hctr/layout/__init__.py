"""The geometry of pages: separating ink from paper, finding lines, and their reading order."""
