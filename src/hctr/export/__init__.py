"""From trained weights to the bundle that ships."""
