"""What programs written against the second release rely on. Add to it, and never loosen it."""
