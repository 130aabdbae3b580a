"""The solver's parts for assets whose true ratings are hidden: by inspectors' errors, or until a paid inspection."""
