"""Mixed complementarity on plain arrays. Nothing here knows any economics."""
