"""Dense products, factors and solves."""
