"""`DegradationPath`: readings of assets that each have their own level and speed."""
