"""Every registered model stores a program that imports names from here."""
