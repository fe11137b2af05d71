"""Products whose layout is their sensor's own."""
