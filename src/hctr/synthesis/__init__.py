"""New lines from real ones: templates, glyph sources and simulated writers."""
