"""Reading filled-in forms: register a sheet to its blank, remove the print, cut the fields."""
