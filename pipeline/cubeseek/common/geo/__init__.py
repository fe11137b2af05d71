"""Where pixels lie on the ground: grids, swaths and their projections."""
