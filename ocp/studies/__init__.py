"""Questions that take several solves or simulations to answer."""
