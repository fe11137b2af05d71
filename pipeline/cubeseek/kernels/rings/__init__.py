"""What is solved on each pixel's ring, mostly on a rolling table of dot products."""
