"""The scene's background as `auto` models it from the survey's sample. `find` borrows from it."""
